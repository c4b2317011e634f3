"""What gateways call a record's parts. Case, and any `_`, `-` or space, make no difference."""

import re
from dataclasses import dataclass
from typing import Any


def _words(text: str) -> dict[str, int]:
    """Each with its rank. Of two in one record, the earlier is preferred."""
    return {word: rank for rank, word in enumerate(text.split())}


_VALUES = _words(
    "value val v doublevalue floatvalue intvalue integervalue numericvalue presentvalue "
    "currentvalue tagvalue datavalue measurementvalue measuredvalue scaledvalue "
    "booleanvalue stringvalue vb vs vd"
)
# These are as often something else, so they count only if they hold a number.
_NUMERIC_VALUES = _words("reading measurement body data pv")
_TIMES = _words(
    "sourcetimestamp sourcetime t ts time timestamp timestampms timems tstamp datetime date epoch "
    "unixtime utc at origin measuredat sampletime createdat receivedat servertimestamp dt x"
)
_QUALITIES = _words("quality qualitycode qc q statuscode status valid isvalid good success")
_NAMES = _words(
    "tagname tagpath tag propertyalias resourcename metricname metric variablename variable "
    "pointname point datapoint signalname signal parametername parameter param "
    "name displayname browsename tagid pointid datapointid propertyid"
)
# These name a record only if it has a value.
_VALUE_NAMES = _words("n key k label path alias measurement property quantity field obis code type")
_DEVICES = _words(
    "deviceid devid deveui deviceeui eui mac macaddress ieeeaddr imei sensorid nodeid meterid "
    "assetid machineid equipmentid stationid slaveid unitid publisherid datasetwriterid "
    "devicename sensorname nodename machinename thingname hostname bn"
)
# As text these say which device it is. A number in `sensor` is as likely what was measured.
_DEVICE_NOUNS = _words("model device dev sensor node meter asset machine equipment station host")
_NUMBERED = _words(
    "id idx sid uid address addr slave node device channel ch register serial serialnumber sn"
)
# A list's items are told apart by these too.
_PLACES = _words("room location zone site line phase axis port")
_DESCRIPTIONS = _words(
    "unit units uom unitofmeasure type datatype valuetype uatype description desc error "
    "seq sequence sequencenumber sourcepicoseconds serverpicoseconds endpointurl applicationuri"
)
# These describe a value only as text. As a number, `u` is a voltage.
_REMARKS = _words("u state mode source trend alarm level comment note message format")
_HOLDERS = _words(
    "device deviceinfo enddeviceids deveuiuplink sensor tags labels meta metadata header"
)
_CONTAINER = re.compile(
    r"(?:tag|sensor|data|property|point)?"
    r"(?:values|vals|data|tags|metrics|readings|measurements|samples|items|records|points|list)"
    r"|d|e|sensors|variables|fields|messages|payload|body|results|entries|events|telemetry|batch"
    r"|devices|nodes|channels|registers|signals|parameters|observations|series|timeseries"
)
_IDENTIFYING = {*_NAMES, *_VALUE_NAMES, *_DEVICES, *_DEVICE_NOUNS, *_NUMBERED, *_HOLDERS}
LORAWAN_MARKS = frozenset({"enddeviceids", "deveuiuplink", "rxinfo", "txinfo", "payloadfields"})
_ENVELOPES = {*LORAWAN_MARKS, "fcnt", "messagetype", "datasetwriterid"}
_MOST_SHAPES, _LONGEST_KEYS = 2048, 4096


@dataclass(frozen=True, slots=True)
class Shape:
    """The keys of an object that could play each part, best first."""

    spellings: dict[str, str]
    """Each key, by its plain form."""
    values: tuple[str, ...]
    numeric_values: tuple[str, ...]
    times: tuple[str, ...]
    qualities: tuple[str, ...]
    names: tuple[str, ...]
    value_names: tuple[str, ...]
    devices: tuple[str, ...]
    device_nouns: tuple[str, ...]
    numbered: tuple[str, ...]
    places: tuple[str, ...]
    descriptions: tuple[str, ...]
    remarks: tuple[str, ...]
    holders: tuple[str, ...]
    """Objects that say where a message comes from."""
    identifying: tuple[str, ...]
    """All that may say whose a message is."""
    may_be_envelope: bool


_shapes: dict[tuple[str, ...], Shape] = {}


def shape_of(fields: dict[str, Any]) -> Shape:
    """Cached, since a gateway repeats a few sets of keys for ever."""
    keys = tuple(fields)
    if shape := _shapes.get(keys):
        return shape
    spellings = {plain(key): key for key in reversed(keys)}

    def among(words: dict[str, int]) -> tuple[str, ...]:
        found = sorted(spellings.keys() & words.keys(), key=words.__getitem__)
        return tuple(spellings[word] for word in found)

    shape = Shape(
        spellings,
        values=among(_VALUES),
        numeric_values=among(_NUMERIC_VALUES),
        times=among(_TIMES),
        qualities=among(_QUALITIES),
        names=among(_NAMES),
        value_names=among(_VALUE_NAMES),
        devices=among(_DEVICES),
        device_nouns=among(_DEVICE_NOUNS),
        numbered=among(_NUMBERED),
        places=among(_PLACES),
        descriptions=among(_DESCRIPTIONS),
        remarks=among(_REMARKS),
        holders=among(_HOLDERS),
        identifying=tuple(key for word, key in spellings.items() if word in _IDENTIFYING),
        may_be_envelope=not _ENVELOPES.isdisjoint(spellings),
    )
    if sum(map(len, keys)) <= _LONGEST_KEYS:
        if len(_shapes) >= _MOST_SHAPES:
            _shapes.clear()
        _shapes[keys] = shape
    return shape


def plain(key: str) -> str:
    return key.lower().replace("_", "").replace("-", "").replace(" ", "")


def is_container(key: str) -> bool:
    """Whether the key, like `values` or `data`, says nothing of what it holds."""
    return bool(_CONTAINER.fullmatch(plain(key)))
