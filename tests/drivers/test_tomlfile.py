from typing import Annotated, Literal

import pytest
from msgspec import Meta, Struct

from socd_drivers import InputError
from socd_drivers.tomlfile import check, read_toml


class Pack(Struct, forbid_unknown_fields=True):
    name: str
    capacity_ah: Annotated[float, Meta(gt=0)] | None = None
    series: int = 1
    invert: bool = False


class Settings(Struct, forbid_unknown_fields=True):
    level: Literal["info", "warning"] = "info"
    pack: tuple[Pack, ...] = ()


CLEAN = """# At 25 °C
level = "warning"
[[pack]]
name = "Küche, 2,5 True"
capacity_ah = 2.5
series = 4
invert = true
"""


def load(folder, content):
    path = folder / "socd.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return check(read_toml(path), Settings, str(path))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace('"warning"', "\u201cWarning\u201d"),
        CLEAN.replace("= true", "= TRUE"),
        CLEAN.replace("2.5", "2,5 # rated"),
        CLEAN.replace("2.5", '"2.5"'),
        CLEAN.replace("= 4", "= 4.0"),
        CLEAN.replace("capacity_ah", "Capacity-Ah").replace("[[pack]]", "[Pack]"),
    ],
    ids=lambda _: "",
)
def test_habit_gives_the_clean_result(tmp_path, content):
    assert load(tmp_path, content) == Settings("warning", (Pack("Küche, 2,5 True", 2.5, 4, True),))


def test_a_code_page_is_warned_of_only_where_it_matters(tmp_path, caplog):
    load(tmp_path, CLEAN.replace("ü", "u").encode("cp1252"))
    assert caplog.text == ""
    load(tmp_path, CLEAN.encode("cp1252"))
    assert "line 4: this is not UTF-8" in caplog.text
    with pytest.raises(InputError, match="line 4: its code page is unknown"):
        load(tmp_path, CLEAN.replace("Küche", "Сарай").encode("cp1251"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity_ah", "capacity", "`pack[1].capacity`; did you mean 'capacity_ah'?"),
        ("series", "colour", "the keys here are name, capacity_ah"),
        ("series = 4", 'level = "info"', "`pack[1].level`: move it above the first [table]"),
        ('level = "warning"', "series = 4", "move it under [[pack]]"),
        ("warning", "warnign", "must be one of info, warning; did you mean 'warning'?"),
        ("2.5", "-1", "`pack[1].capacity_ah`: expected a number > 0"),
        ("2.5", "nan", "`pack[1].capacity_ah` is nan"),
        ("= 4", "= 4.5", "`pack[1].series`: expected a whole number, got a number"),
        ("name =", "# ", "`pack[1].name` is missing"),
        ("2.5", "2,500", "line 5: `capacity_ah`: write the number with a decimal point"),
        ("2.5", "2.5 Ah", "line 5: `capacity_ah`: write a number without its unit"),
        ('"warning"', "warning", "line 2: `level`: put text in quotes"),
        ('"warning"', r'"C:\Users"', "line 2: `level`: put a value with backslashes in single"),
        ("true", "yes", "line 7: `invert`: write true or false"),
        ("invert = true", "series = 5", "line 7: `series` is given twice"),
        ("invert = true", "Series = 5", "`pack[1].series` is given twice"),
        ("series =", "series:", "line 6: write a setting as key = value"),
        ("true\n", "", "line 7: `invert`: give it a value"),
    ],
)
def test_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=r"socd\.toml") as caught:
        load(tmp_path, CLEAN.replace(old, new))
    assert message in str(caught.value)


def test_a_syntax_error_does_not_show_the_value(tmp_path):
    with pytest.raises(InputError, match="close its quotes") as caught:
        load(tmp_path, 'password = "hunter2\n')
    assert "hunter2" not in str(caught.value)
