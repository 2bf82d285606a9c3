"""Reading tables as people save them, and fitting a classifier or a formula to one."""

from swarmopt.tables.curves import ModelFit, fit_model
from swarmopt.tables.decoding import ReadingWarning
from swarmopt.tables.fitting import Fit, fit
from swarmopt.tables.table import Table, read_table

__all__ = ["Fit", "ModelFit", "ReadingWarning", "Table", "fit", "fit_model", "read_table"]
