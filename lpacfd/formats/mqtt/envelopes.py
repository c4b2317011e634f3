"""Messages whose measurements lie inside a protocol's own bookkeeping: LoRaWAN and OPC UA."""

from typing import Any

from lpacfd.formats.json.slices import BadJson, decode
from lpacfd.formats.mqtt.payload_names import Unnamed
from lpacfd.formats.mqtt.vocabulary import LORAWAN_MARKS, Shape, plain, shape_of
from lpacfd.readings.batch import Reason

# The Things Stack, ChirpStack, Helium, ThingPark and gateways with a network server built in.
_WRAPPERS = ("uplinkmessage", "deveuiuplink", "decoded")
_DECODED = ("decodedpayload", "object", "objectjson", "payloadfields", "payload", "data")
_RADIO = frozenset(
    """
    adr ack applicationid applicationname appeui bat cmd codingrate confirmed confirmeduplink
    correlationids counter data datarate deduplicationid devaddr deveui deviceinfo devicename dr
    eui fcnt fcntdown fcntup fport freq frequency gatewayid hotspots lorasnr lsnr metadata offline
    payload payloadraw phypayload port regionconfigid rssi rxinfo seqno sf snr spreadingfactor
    tags toa txinfo enddeviceids uplinkmessage deveuiuplink receivedat joinaccept downlinkqueued
    downlinksent downlinkack downlinknack downlinkfailed locationsolved servicedata
    """.split()  # noqa: SIM905
)
_UA_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe")
_UA_KEPT = ("DataSetWriterId", "Timestamp", "Status", "Payload")

_NOT_DECODED = Unnamed(
    Reason.NOT_A_NUMBER,
    "the LoRaWAN uplink has no decoded payload; give the device a payload formatter or codec",
)
_NO_MEASUREMENTS = Unnamed(Reason.EXCLUDED, "the protocol's own message, with no measurements")


def contents(message: dict[str, Any], shape: Shape) -> dict[str, Any] | Unnamed | None:
    """The measurements, or why there are none. None if the message is no envelope."""
    words = shape.spellings
    if not LORAWAN_MARKS.isdisjoint(words) or (
        "fcnt" in words and not {"deveui", "eui", "devaddr", "deviceinfo"}.isdisjoint(words)
    ):
        return _decoded(message)
    if str(message.get("MessageType")).startswith("ua-") or (
        "DataSetWriterId" in message and "Payload" in message
    ):
        return _data_sets(message)
    return None


def _decoded(uplink: dict[str, Any]) -> dict[str, Any] | Unnamed:
    holder = uplink
    for wrapper in _WRAPPERS:
        if type(inner := _get(holder, wrapper)) is dict:
            holder = inner
    for word in _DECODED:
        decoded = _get(holder, word)
        if word == "objectjson" and type(decoded) is str:
            decoded = _flat_json(decoded)
        if type(decoded) is dict and decoded:
            return decoded
    # Some gateways put the measurements beside the radio's fields.
    rest = {key: value for key, value in uplink.items() if plain(key) not in _RADIO}
    if any(type(value) in (int, float) for value in rest.values()):
        return rest
    is_uplink = any(_get(holder, word) for word in ("frmpayload", "data", "payloadhex", "payload"))
    return _NOT_DECODED if is_uplink else _NO_MEASUREMENTS


def _get(fields: dict[str, Any], word: str) -> Any:
    key = shape_of(fields).spellings.get(word)
    return None if key is None else fields[key]


def _flat_json(text: str) -> Any:
    """JSON within a string has escaped the check of depth, so it may have only a few brackets."""
    try:
        is_shallow = text.count("{") + text.count("[") <= 64
        return decode(text.encode(errors="replace")) if is_shallow else None
    except BadJson:
        return None


def _data_sets(message: dict[str, Any]) -> dict[str, Any] | Unnamed:
    data_sets = message.get("Messages", message)
    records = [
        {key: one[key] for key in _UA_KEPT if key in one}
        for one in (data_sets if type(data_sets) is list else [data_sets])
        if type(one) is dict
        and one.get("Payload")
        and one.get("MessageType", "ua-data") in _UA_DATA
    ]
    return {"Messages": records} if records else _NO_MEASUREMENTS
