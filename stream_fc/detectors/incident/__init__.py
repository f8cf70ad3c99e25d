"""The default detector for periods under a day: outages, surges, ramps and new extremes.

Constants marked as tuned were chosen together by CMA-ES, on the Numenta Anomaly Benchmark, on 30 of
Microsoft's cloud metrics, and on simulated metrics with and without incidents.
"""

from stream_fc.detectors.incident.detector import Incident

__all__ = ["Incident"]
