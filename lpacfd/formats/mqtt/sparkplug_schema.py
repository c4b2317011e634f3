"""The parts of Sparkplug B's protobuf schema that lpacfd reads. protobuf skips the rest."""

import functools
from typing import Any

_PACKAGE = "lpacfd.sparkplug"
# Each field's name, number and type. Text is taken as bytes, since it may not be UTF-8.
_MESSAGES = {
    "Payload": "timestamp 1 uint64, metrics 2 Metric[], uuid 4 bytes, body 5 bytes",
    "Metric": "name 1 bytes, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, "
    "is_null 7 bool, properties 9 PropertySet, int_value 10 uint32, long_value 11 uint64, "
    "float_value 12 float, double_value 13 double, boolean_value 14 bool, string_value 15 bytes, "
    "bytes_value 16 bytes, template_value 18 Template",
    "Template": "metrics 2 Metric[], is_definition 5 bool",
    "PropertySet": "keys 1 bytes[], values 2 Property[]",
    "Property": "int_value 3 uint32, long_value 4 uint64, string_value 8 bytes",
}


@functools.cache
def payload_class() -> Any:
    """Built as it is first needed, so that no generated code ties us to one protobuf release."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    described = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", package=_PACKAGE)
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, number, written in map(str.split, fields.split(",")):
            kind = written.removesuffix("[]")
            field = message.field.add(name=name, number=int(number))
            field.label = described.LABEL_OPTIONAL if kind == written else described.LABEL_REPEATED
            if kind in _MESSAGES:
                field.type, field.type_name = described.TYPE_MESSAGE, f".{_PACKAGE}.{kind}"
            else:
                field.type = getattr(described, f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(f"{_PACKAGE}.Payload"))
