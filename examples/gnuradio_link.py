"""A BPSK link with impulsive noise, in GNU Radio. It needs GNU Radio's Python, not convpolar.

Usage: gnuradio_link.py SENT RECEIVED. SENT has one bit a byte, and RECEIVED gets float32 samples.
Put a radio in place of the channel model.
"""

import sys
from pathlib import Path

from gnuradio import analog, blocks, channels, digital, gr

# Filters keep their last samples, so some more bits must follow the stream.
source = blocks.vector_source_b([*Path(sys.argv[1]).read_bytes(), *[0] * 64])
symbols = digital.chunks_to_symbols_bc(digital.constellation_bpsk().points())  # 1 is positive.
late_start = blocks.delay(gr.sizeof_gr_complex, 333)  # The receiver knows no frame boundary.
channel = channels.channel_model(noise_voltage=0.7, noise_seed=1)
impulses, both = analog.noise_source_f(analog.GR_IMPULSE, 0.3, 2), blocks.add_ff()
sink = blocks.file_sink(gr.sizeof_float, sys.argv[2])

graph = gr.top_block()
graph.connect(source, symbols, late_start, channel, blocks.complex_to_real(), (both, 0))
graph.connect(impulses, (both, 1))
graph.connect(both, sink)
graph.run()
