"""Reads {nodes, links, root, runs} as JSON. Prints igraph's distances, and the milliseconds of each run."""
import json
import math
import sys
import time

import igraph

job = json.load(sys.stdin)
graph = igraph.Graph(n=job["nodes"], edges=[link[:2] for link in job["links"]])
weights = [float(link[2]) for link in job["links"]]
times = []
for _ in range(job["runs"]):
    start = time.perf_counter()
    [distances] = graph.distances(source=job["root"], weights=weights)
    times.append((time.perf_counter() - start) * 1000)
print(json.dumps({"times": times, "distances": [d if math.isfinite(d) else None for d in distances]}))
