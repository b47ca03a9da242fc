"""Speed and memory beside the peers, as a Markdown table. Linux only, for its memory counters.

    pip install ".[bench]" && python -m benchmarks.speed [PART ...]

Times are the best of several runs, in turns with the peer, so that compiling and caching do not
count and a busy moment hits both.
"""
