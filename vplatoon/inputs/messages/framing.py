"""What may stand around a message: Schema Registry's header, or the name of an MQTT topic."""

import re

#: A zero byte, and four for the id of a schema.
_HEADER_BYTES = 5
#: JSON in UTF-16 or UTF-32 may start with a zero byte too.
_WIDE_JSON = re.compile(rb'\0[{\[]\0["{\s]|\0{3}[{\[]\0{3}')
#: `mosquitto_sub -v` writes the topic and a space. Only a topic with levels may hold spaces.
TOPIC = r"""(?:[^\s{}\[\]<>",]{1,256}|[^\s{}\[\]<>",/]{0,128}/[^\t\n{}\[\]<>",]{1,256}) """
_TOPIC = re.compile(rf"""{TOPIC}(?=\{{\s*(?:"|$)|\[\s*(?:\{{|$)|<[\w?])""".encode())


def without_topic(line: bytes) -> bytes:
    """A line of `mosquitto_sub -v` as its message. Any other line stays as it is."""
    topic = _TOPIC.match(line)
    return line[topic.end() :] if topic else line


def is_registered(value: bytes) -> bool:
    """Whether a record starts with Schema Registry's header."""
    return value[:1] == b"\0" and len(value) > _HEADER_BYTES and not _WIDE_JSON.match(value)


def unframed(value: bytes) -> bytes:
    """A record's message, without Schema Registry's header or the name of an MQTT topic."""
    if value[:1] in b"{[":
        return value
    return value[_HEADER_BYTES:] if is_registered(value) else without_topic(value)
