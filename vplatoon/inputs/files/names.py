"""What the name of a column says: its role, its unit and its zone."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ..options import InputOptions

_UNIT = re.compile(
    r"[ _(\[]{1,3}(s|sec|secs|seconds|ms|millis|us|µs|ns|utc)[)\]]?\s*$", re.IGNORECASE
)
_LONGEST_NAME = 256
_UNITS = {"ms": "ms", "millis": "ms", "us": "us", "µs": "us", "ns": "ns", "utc": None}
_PLATE = (
    "plate platenumber plateno plateid platetext licenseplate licenceplate numberplate license "
    "licence licenseplatenumber registration reg vrm vrn"
)
_RARER_PLATE = (
    "(vehicle|veh|car|best|recogni[sz]ed|detected|ocr|a[ln]pr|lpr)?(licen[sc]e|lic|number|reg)?"
    "plate(number|num|no|nr|id|text|string|str|read|value|ascii|utf8)? "
    "(vehicle|veh|car)?(reg|rego|registration|licen[sc]e)(number|num|no|nr|mark)? "
    "lpn tagnumber kennzeichen kenteken matr[ií]cula placa targa immatriculation "
    "(车辆)?(车牌|号牌|牌照)(号|号码)? 車牌(號|號碼)? hphm"
)
#: Beside a plate, these describe the vehicle and do not name it.
_BESIDE_A_PLATE = ("vehicle", "car")
_EVENT = (
    "(read|detection|detect|pass|passage|seen|scan|hit|sighting|observation|transaction|snap|"
    "capture|event|utc|local)"
)
_CHINESE_EVENT = "(过车|通过|经过|抓拍|通行|识别|采集|過車|通過)?"


class Role(NamedTuple):
    """A column that is wanted. Each text in `names` lists patterns that are equally likely.

    A role that stands `beside` another is wanted only if that one is found.
    """

    names: Sequence[str]
    required: bool = True
    is_time: bool = False
    beside: str | None = None

    def find(self, names: Sequence[str], likelier: Sequence[str] = ()) -> list[int]:
        """The places of the likeliest of these plain names. Several are equally likely."""
        if not any(names):
            return []
        tiers = (
            [place for place, name in enumerate(names) if _pattern(tier).fullmatch(name)]
            for tier in (*likelier, *self.names)
        )
        found = next(filter(None, tiers), [])
        if len(found) > 1 and any(looks_like_plates(names[place]) for place in found):
            return [place for place in found if names[place] not in _BESIDE_A_PLATE]
        return found


SIGHTING_ROLES = {
    "object": Role(
        [
            "object",
            f"objectid vehicle vehicleid track trackid globalid car carid {_PLATE}",
            _RARER_PLATE,
            "车辆(id|编号)",
            "id",
        ]
    ),
    "camera": Role(
        [
            "camera",
            "cameraid (cam|sensor|gate)(id)?",
            "(camera|sensor|gate)name reader(id)? detector location",
            "(camera|cam)(no|num|number) device(id)? gantry(id)? "
            "(卡口|门架|点位)(编号|编码|代码|id)?",
            "devicename channelname (设备|摄像头|摄像机|相机)(编号|编码|id)? 攝影機(編號)? kkbh",
            "(卡口|门架|点位|设备|摄像头|摄像机|相机)名称 监控点(名称)? (抓拍|过车)?(地点|位置)",
        ]
    ),
    "enter": Role(
        [
            "enter",
            "entertime entry(time)? start(time)? firstseen",
            "time timestamp datetime ts capturetime eventtime epoch",
            f"utc(date)?time(stamp)? {_CHINESE_EVENT}(时间|時間|时刻) gcsj",
            f"{_EVENT}(date)?time(stamp)? timeofday (captured|detected|seen|read)at",
            "t date",
        ],
        is_time=True,
    ),
    "exit": Role(["exit", "exittime end(time)? lastseen"], required=False, is_time=True),
    "date": Role(
        ["date", f"({_EVENT}|enter|entry|start)date {_CHINESE_EVENT}日期 datum fecha", "day"],
        required=False,
        beside="enter",
    ),
    "site": Role(["site"], required=False),
    "track": Role([], required=False),
    "score": Role(["(plate|ocr)?(score|conf|confidence)"], required=False, beside="track"),
}
_TRACK_BESIDE_PLATE = Role(["track(ing|er)?(id)?"], required=False)


def plain(name: str) -> str:
    """A column's name without case, punctuation or a unit."""
    return "".join(filter(str.isalnum, _UNIT.sub("", name[:_LONGEST_NAME]).casefold()))


def unit_in(name: str) -> str | None:
    """The time unit that a name such as `time_ms` states."""
    found = _UNIT.search(name)
    return _UNITS.get(found[1].lower(), "s") if found else None


def says_utc(name: str) -> bool:
    """Whether a name such as `UTCTime` or `time (UTC)` says that its times are in UTC."""
    return bool(re.search(r"^utc|utc[)\]\s]*$", name, re.IGNORECASE))


def sighting_roles(options: InputOptions) -> Mapping[str, Role]:
    """The columns to look for, given the options."""
    roles = dict(SIGHTING_ROLES)
    if options.camera_from_name is not None:
        del roles["camera"]
    if holds_plates(options.chosen.get("object", ""), options):
        roles["track"] = _TRACK_BESIDE_PLATE
    return roles


def holds_plates(name: str, options: InputOptions) -> bool:
    """Whether the column that names the objects holds plates.

    One that `--columns object=` chose is taken as it is, unless its name plainly says plate.
    """
    given = options.columns or {}
    if "plate" in given or _pattern(_PLATE).fullmatch(plain(name)):
        return True
    return "object" not in given and looks_like_plates(name)


def looks_like_plates(name: str) -> bool:
    """Whether a name is any of those for a plate."""
    return bool(_pattern(f"{_PLATE} {_RARER_PLATE}").fullmatch(plain(name)))


@lru_cache(200)
def _pattern(tier: str) -> re.Pattern[str]:
    return re.compile(tier.replace(" ", "|"))
