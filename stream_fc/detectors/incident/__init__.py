from stream_fc.detectors.incident.detector import Incident

__all__ = ["Incident"]
