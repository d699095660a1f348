import tomllib

import pytest

from sohx import InputError, load_case
from sohx.cases.document import read_document
from sohx.cases.overrides import parse_assignments, parse_value

DEEP = ".".join(["a"] * 30_000)


@pytest.fixture
def no_parser(monkeypatch):
    monkeypatch.setattr(tomllib, "loads", lambda text: pytest.fail("the text reached the parser"))


@pytest.mark.parametrize(
    "line",
    [
        "KEY = 1",
        "[KEY]",
        "[[KEY]]",
        "x = { KEY = 1 }",
        "x = ['#', \"'\", { KEY = 1 }]",
        'x = ["""a"""", { KEY = 1 }]',
        r"""x = ["\\", '\', { KEY = 1 }]""",
    ],
)
@pytest.mark.parametrize("part", ["a.", "1 .\t", '"a#".', "'' . "])
def test_a_deep_key_is_refused_before_it_is_parsed(tmp_path, no_parser, line, part):
    key = part * 5000 + "z"
    (tmp_path / "case.toml").write_text(f"description = '''it's\n'''\n{line.replace('KEY', key)}\n")
    with pytest.raises(InputError, match=r"nested more than 20 deep.*line 3"):
        load_case(tmp_path / "case.toml")


def test_dots_in_text_comments_and_numbers_are_no_keys(tmp_path):
    dots = DEEP[:99]
    text = f"a = \"\\\"{dots}\"\nb = '''\n{dots}''' # {dots}\n\"{dots}\" = {[0.5] * 50}\n{DEEP[2:41]} = 1"
    (tmp_path / "case.toml").write_text(text.replace("a =", "c =", 1))
    assert read_document(tmp_path / "case.toml")[dots] == [0.5] * 50
    assert parse_value(dots) == dots


@pytest.mark.parametrize("text", [f"{{ {DEEP} = 1 }}", f"1\n[{DEEP}]"], ids=["table", "second line"])
def test_a_deep_value_on_the_command_line_is_refused_before_it_is_parsed(no_parser, text):
    with pytest.raises(InputError, match="nested more than 20 deep"):
        parse_value(text)


@pytest.mark.parametrize(
    "assignment",
    [f"{DEEP}=1", "a" + "[0]" * 30_000 + "=1", "a=" + "[" * 30_000, "a=" + "{a=" * 30 + "1" + "}" * 30],
    ids=["key", "indices", "lists", "tables"],
)
def test_deep_overrides_are_refused_in_a_few_words(assignment):
    with pytest.raises(InputError, match="nested more than 20 deep") as refusal:
        load_case("gate", parse_assignments([assignment]))
    assert len(str(refusal.value)) < 300


def test_an_override_that_holds_itself_is_refused():
    loop = []
    loop.append((loop,))
    with pytest.raises(InputError, match="nested more than 20 deep"):
        load_case("gate", {"model.c": loop})


def test_a_second_line_of_an_override_is_not_dropped():
    with pytest.raises(InputError, match="more than one value"):
        parse_value("1\nlam = 2")
