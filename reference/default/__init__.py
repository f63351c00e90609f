"""The default estimator: the cell's tables, an RLS that corrects them, and a UKF that learns as it goes."""
