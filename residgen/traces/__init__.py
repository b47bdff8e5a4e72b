"""Traces from simulators, relays and historians, as blocks of samples.

`formats` opens a source as a `table`; `selection` finds its columns; `rows` converts them;
`splitting` cuts runs at gaps; `sampling` brings them to the sample time; `blocks` joins the stages.
"""

from residgen.traces.blocks import read_blocks
from residgen.traces.formats import Source
from residgen.traces.options import Column, TraceOptions

__all__ = ["Column", "Source", "TraceOptions", "read_blocks"]
