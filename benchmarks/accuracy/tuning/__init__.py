"""Try other values of the numbers of `default`, quickly enough to tune them and to switch its rules off."""
