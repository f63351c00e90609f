"""Score estimators on a folder of measured cells, under the faults that a gauge meets in use."""
