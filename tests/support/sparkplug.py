"""Sparkplug B messages from pysparkplug, an encoder that shares nothing with lpacfd's reader."""

import pysparkplug as psp

START_MS = 1_772_352_000_000


def metric(name, value, datatype="DOUBLE", at=0, **more):
    return psp.Metric(START_MS + 1000 * at, name, psp.DataType[datatype], value=value, **more)


def message(kind, *metrics, node="edge", device="pump", session=0):
    """The topic and payload. As the standard asks, only a birth gives data types."""
    topic = f"spBv1.0/plant/{kind}/{node}" + (f"/{device}" if kind.startswith("D") else "")
    session_metric = metric("bdSeq", session, "INT64")
    if kind == "NDEATH":
        return topic, psp.NDeath(START_MS, session_metric).encode()
    if kind == "DDEATH":
        return topic, psp.DDeath(START_MS, 1).encode()
    if kind.endswith("BIRTH"):
        metrics += (session_metric,) * (kind == "NBIRTH")
        return topic, psp.NBirth(START_MS, 0, metrics).encode(include_dtypes=True)
    return topic, psp.NData(START_MS, 1, metrics).encode()
