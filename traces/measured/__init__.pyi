from .first_look.describe import FileReport as FileReport
from .first_look.describe import describe_file as describe_file
from .table import TraceTable as TraceTable
from .table import read_trace as read_trace
