"""Sources and sinks. Installed as `stream_fc.connectors`."""
