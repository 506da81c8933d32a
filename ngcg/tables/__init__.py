"""What readers and sources share: files, tables, and which reader a file goes to."""

from ngcg.tables.choosing import Readers, blamed, checked
from ngcg.tables.equations import Equations
from ngcg.tables.headers import header_role, hints_time, is_unit, split_unit, unit_of, words
from ngcg.tables.joining import alike, joined, natural_order
from ngcg.tables.limits import check_size
from ngcg.tables.opening import opened, peeked
from ngcg.tables.options import DATE_ORDERS, ReadOptions
from ngcg.tables.reader import File, ReadContext, Reader
from ngcg.tables.symbols import before_bracket, fresh, name_columns
from ngcg.tables.table import Column, Table

# The other names above serve the built-in plugins, and may change.
__all__ = [
    "Column",
    "Equations",
    "File",
    "ReadContext",
    "ReadOptions",
    "Reader",
    "Table",
    "check_size",
    "header_role",
    "is_unit",
    "joined",
    "natural_order",
]
