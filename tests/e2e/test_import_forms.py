"""How the importer understands files as people save them. Dry runs, so no daemon is needed."""

import gzip
import re

import pytest

from harness import run_cli

TWO = 'key,value\n007,Café crème\nA12,"Müller, K"\nB7,1.50\n'
TWO_LOADED = {"007": "Café crème", "A12": "Müller, K", "B7": "1.50"}
WIDE = 'sku,name,price\n007,Café,1.50\nA12,"5"" nail; long",2\nB7,,1e3\n'
WIDE_LOADED = {"007": {"name": "Café", "price": "1.50"},
               "A12": {"name": '5" nail; long', "price": "2"},
               "B7": {"name": "", "price": "1e3"}}
ONE = "domain\nexample.com\nbücher.example\n"
ONE_LOADED = {"list": {"example.com", "bücher.example"}}
JSON = '{"key":"a","value":"Café"}\n{"key":"h","fields":{"n":"007"}}\n{"key":"s","members":["x"]}\n'
JSON_LOADED = {"a": "Café", "h": {"n": "007"}, "s": {"x"}}


@pytest.fixture
def dry_run(scratch):
    def run(contents, *options, name="list.csv"):
        path = scratch / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return run_cli("import", "--dry-run", path, *options)
    return run


def understood(result):
    """The dictionary that a dry run's rows describe, with controls still escaped."""
    assert result.returncode == 0, result.stderr
    loaded = {}
    pattern = r'^line \d+: (\w+) "(.*?)" (?:=|has) "(.*)"(?: until .*)?$'
    for kind, key, rest in re.findall(pattern, result.stdout.decode(), re.M):
        if kind == "string":
            loaded[key] = rest
        elif kind == "hash":
            loaded[key] = dict(pair.split('" = "') for pair in rest.split('", "'))
        else:
            loaded.setdefault(key, set()).update(rest.split('", "'))
    return loaded


def delimited(text, delimiter):
    return re.sub(r'("[^"]*")|,', lambda match: match[1] or delimiter, text)


def with_header(change):
    return lambda text: change(text.split("\n")[0]) + text[text.index("\n"):]


TEXT_FORMS = {
    "clean": lambda text: text,
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 2),
    "no last line end": lambda text: text[:-1],
    "blank lines": lambda text: "\n" + text.replace("\n", "\n  \n", 2) + "\n\n",
}
TABLE_FORMS = {
    "semicolons": lambda text: delimited(text, ";"),
    "tabs": lambda text: delimited(text, "\t"),
    "bars": lambda text: delimited(text, "|"),
    "excel unicode text": lambda text: delimited(text, "\t").replace("\n", "\r\n").encode("utf-16"),
    "sep line": lambda text: "sep=;\r\n" + delimited(text, ";"),
    "spaces": lambda text: delimited(text, " , "),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "empty first column": lambda text: "".join("," + line for line in text.splitlines(True)),
    "rows of delimiters": lambda text: text + ",,\n,,\n",
    "title": lambda text: "Spring report\n\n" + text,
    "padded title": lambda text: "Spring report,,\n,,\n" + text,
    "details above": lambda text: "Spring report\nExported,2024-03-01\n\n" + text,
    "upper-case header": with_header(str.upper),
    "quoted header": with_header(lambda line: '"' + line.replace(",", ' ","') + ' "'),
}
TABLES = [(TWO, TWO_LOADED), (WIDE, WIDE_LOADED), (ONE, ONE_LOADED)]


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_any_saved_text_loads_like_the_clean_one(dry_run, form):
    for text, loaded in [*TABLES, (JSON, JSON_LOADED)]:
        assert understood(dry_run(TEXT_FORMS[form](text))) == loaded


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_any_saved_table_loads_like_the_clean_one(dry_run, form):
    for text, loaded in TABLES[:2] if form == "details above" else TABLES:
        assert understood(dry_run(TABLE_FORMS[form](text))) == loaded


@pytest.mark.parametrize("contents, options, loaded", [
    ("apple,red\nkiwi,green\n", [], {"apple": "red", "kiwi": "green"}),
    ("k1,1\nk2,2\n", [], {"k1": "1", "k2": "2"}),
    ("site_name,Shop\ntheme,dark\n", [], {"site_name": "Shop", "theme": "dark"}),
    ("fruit,qty\napple,3\n", [], {"apple": "3"}),
    ("value,key\nv,k\n", [], {"k": "v"}),
    ("name,ID,city\nAl,7,Rome\n", [], {"7": {"name": "Al", "city": "Rome"}}),
    (",a,b\n0,x,y\n", [], {"0": {"a": "x", "b": "y"}}),
    ("a,\nb,2\n", [], {"a": "", "b": "2"}),
    ("Fruit\n\napple,red\nkiwi,green\n", [], {"apple": "red", "kiwi": "green"}),
    ("key,value\n", ["--no-header"], {"key": "value"}),
    ("foo,bar\nk,v\n", ["--header"], {"k": "v"}),
    (",price\na,1\nb,2\n", ["--header"], {"a": "1", "b": "2"}),
    ("1,x,y\n", ["--no-header"], {"1": {"2": "x", "3": "y"}}),
    ("key;price\na;1,5\nb;2,5\n", [], {"a": "1,5", "b": "2,5"}),
    ("a;1,5\nb;2,5\n", ["--delimiter", ";"], {"a": "1,5", "b": "2,5"}),
    ("a\t1,5\nb\t2,5\n", [], {"a": "1,5", "b": "2,5"}),
    ('a\t{"on":true}\nb\t5"\n', [], {"a": '{"on":true}', "b": '5"'}),
    ('a\t"x" y\n', ["--no-quotes"], {"a": '"x" y'}),
    ('a,"1\n\n2"\nb,"3\r\n4"\n', [], {"a": r"1\n\n2", "b": r"3\r\n4"}),
    ('a," x "\nb,y\0\n', [], {"a": " x ", "b": r"y\x00"}),
    ("a, x \n", ["--keep-spaces"], {"a": " x "}),
    ("id,Name,ÉTÉ\n1,a,b\n", [], {"1": {"name": "a", "été": "b"}}),
    ("id,Name,Age\n1,a,b\n", ["--keep-case"], {"1": {"Name": "a", "Age": "b"}}),
    ("id,a,b\n1,x\n", ["--pad"], {"1": {"a": "x", "b": ""}}),
    (WIDE, ["--key", "PRICE", "--value", "sku"], {"1.50": "007", "2": "A12", "1e3": "B7"}),
    (WIDE, ["--value", "3", "--prefix", "p:"], {"p:007": "1.50", "p:A12": "2", "p:B7": "1e3"}),
    (WIDE, ["--set", "skus", "--key", "sku"], {"skus": {"007", "A12", "B7"}}),
    ("id,a,b,c\n1,x,y,z\n", ["--value", "id,c"], {"1": {"id": "1", "c": "z"}}),
    ("x,y\nfoo,bar\nk,v\n", ["--key", "bar"], {"v": "k"}),
    ("x,y\nfoo,bar\n", ["--skip", "1"], {"foo": "bar"}),
    ("red\n\nname\nblue\n", [], {"list": {"red", "name", "blue"}}),
    ("{6F96-D011}\n{7A00-B42D}\n", [], {"list": {"{6F96-D011}", "{7A00-B42D}"}}),
    ("a\nb; c\nd\n", [], {"list": {"a", "b; c", "d"}}),
    ("a\nb, c\n", ["--delimiter", "none"], {"list": {"a", "b, c"}}),
    ('# by "us\n1.2.3.4\n#5.6.7.8\n', ["--comments"], {"list": {"1.2.3.4"}}),
    ("a.example  # ads\n  # old\nb.example/#top\n", ["--comments"],
     {"list": {"a.example", "b.example/#top"}}),
    ("a,Flat #5\n", ["--comments"], {"a": "Flat #5"}),
    ("a,1\n\ufeffb,2\n", [], {"a": "1", "b": "2"}),
    ("a,Москва\n".encode("cp1251"), ["--encoding", "windows-1251"], {"a": "Москва"}),
    ("a,表ソ\n".encode("shift_jis"), ["--encoding", "shift_jis"], {"a": "表ソ"}),
    ("a,€€€€ “É”… Acme™Pro\n".encode("cp1252"), [], {"a": "€€€€ “É”… Acme™Pro"}),
    ("a,« l’été » 5 €\n".encode("cp1252"), [], {"a": "« l’été » 5 €"}),
    ('{"key":7,"value":true,"fields":null,"expires_at_ms":4.0e12}', [], {"7": "true"}),
    ('{"Key":{"base64":"/wA="},"value":"","expires_at_ms":"4000000000000"}', [], {r"\xff\x00": ""}),
])
def test_what_is_loaded(dry_run, contents, options, loaded):
    assert understood(dry_run(contents, *options)) == loaded


MANY = "".join(f"k{i},{i}\n" for i in range(300))
SET_PART = '{"key":"s","members":["a"],"part":%d,"more":%s}\n'


@pytest.mark.parametrize("contents, options, line, advice", [
    ("a;1,5\nb;2,5\n", [], 1, "--delimiter"),
    ("name,Alice\nmood,fine\n", [], 1, "--no-header"),
    ("localhost\n10.0.0.1\n", [], 1, "--no-header"),
    ("1,Al,Rome\n2,Bo,Oslo\n", [], 1, "--no-header"),
    ("Details,Values\ncountry,population\nPeru,34\n", [], 2, "--skip 1"),
    ("Details,Values,\nгород,люди,страна\nЛима,10,Перу\n", [], 2, "--skip 1"),
    ("Fruit\napple,red\nkiwi,green\n", [], 1, "--skip 1"),
    ("Blocked hosts\n\nfoo\nbar\n", [], 1, "--skip 1"),
    ("# a note\nfoo\n", [], 1, "--comments"),
    ("```csv\nkey,value\na,1\n```\n", [], 1, "code fence"),
    ("a\nb\nSmith, J\nc\n", [], 3, "--delimiter none"),
    ('key,value\na,"1\n2"\nb,2,3\n', [], 4, "quotes"),
    (MANY + "short\n", [], 301, "--pad"),
    (MANY.replace("\n", ",\n") + "a,b,late\n", [], 301, "--value"),
    ("key,value\n,EUR\na,1\n", [], 2, "--key"),
    ('key,value\na,"open\nb,2\n', [], 2, "never closed"),
    ('key,value\na,"x" y\n', [], 2, "--no-quotes"),
    ("id,a,A\n1,x,y\n", [], 1, "both called"),
    ("id,a,,c\n1,x,y,z\n", [], 1, "column 3 has no name"),
    (WIDE, ["--key", "nope"], 1, "sku, name, price"),
    (WIDE, ["--value", "4"], 1, "no column"),
    (WIDE, ["--set", "s"], 1, "--key"),
    ("a,1\n" + "k" * 65537 + ",2\n", [], 2, "64"),
    ("a,1\nb,Москва\n".encode("cp1251"), [], 2, "--encoding"),
    ("a,Мир\n".encode("cp1251"), [], 1, "--encoding"),
    ("a,Wrocław\n".encode("cp1250"), [], 1, "--encoding"),
    ("a,Café\n".encode("mac_roman"), [], 1, "--encoding"),
    ("a,テスト\n".encode("shift_jis"), [], 1, "--encoding"),
    (b"a,\xc3\xa9\n" + MANY.encode() + b"b,\xe9\n", [], 302, "partly UTF-8"),
    (b"a,\xe9\nb,\xc3\xa9\n", [], 2, "partly UTF-8"),
    (b"a,\xc3\xa9 \xe9\n", [], 1, "partly UTF-8"),
    ("a,1\nb,2\n".encode("utf-16")[:-1], [], 2, "UTF-16"),
    (JSON + '{"key":"b","value":"cut', [], 4, "not valid JSON"),
    ("// note\n" + JSON, [], 1, "not valid JSON"),
    ('[{"key":"a","value":"b"}]', [], 1, "jq -c '.[]'"),
    ('{\n "key": "a"\n}', [], 1, "jq -c ."),
    ('{"key":"a","value":"b\tc"}', [], 1, "not valid JSON"),
    ('{"key":"a","value":"b"}}', [], 1, "not valid JSON"),
    ('{"key":"a","value":1.50}', [], 1, "put quotes"),
    ('{"key":"a","value":null}', [], 1, "null"),
    ('{"key":"a","value":"b","ttl":5}', [], 1, "expires_at_ms"),
    ('{"key":"a","value":"b","expires_at_ms":1.5}', [], 1, "whole number"),
    ('{"key":"a","value":"b","type":"set"}', [], 1, '"type"'),
    ('{"key":"a","value":{"base64":"abc"}}', [], 1, "base64"),
    ('{"key":"a","members":[]}', [], 1, "empty"),
    (SET_PART % (1, "true"), [], 1, "cut short"),
    (SET_PART % (1, "true") + SET_PART % (3, "false"), [], 2, "part 2"),
    (SET_PART % (1, "true") + JSON, [], 2, "part 2"),
    (SET_PART % (2, "false"), [], 1, "missing"),
], ids=lambda value: ascii(value)[:24])
def test_doubt_or_damage_names_the_line_and_the_way_out(dry_run, contents, options, line, advice):
    result = dry_run(contents, *options)
    assert (result.returncode, result.stdout) == (2, b"")
    assert f", line {line}: " in result.stderr.decode()
    assert advice in result.stderr.decode()


@pytest.mark.parametrize("contents, options, cause", [
    (gzip.compress(b"a,1\n", mtime=0), [], "gzip"),
    (b"PK\3\4....", [], "spreadsheet"),
    ("", [], "empty"),
    ("key,value\n", [], "no rows"),
    (JSON, ["--key", "1"], "only for CSV"),
    (TWO, ["--encoding", "martian"], "iconv --list"),
    (TWO, ["--delimiter", "ab"], "one ASCII character"),
])
def test_a_file_that_cannot_be_imported_is_named_for_what_it_is(dry_run, contents, options, cause):
    result = dry_run(contents, *options)
    assert result.returncode == 2 and cause in result.stderr.decode()


def test_the_summary_says_what_was_assumed(dry_run):
    result = dry_run("Stock\n\nCode;Qty\nCafé; 1\nTotal;1\n".encode("cp1252"))
    summary = result.stdout.decode()
    for fact in ["Would import 2 strings", "';'", '"Stock"', "header:     line 3", "column code",
                 "Windows-1252", 'line 4 reads "Café; 1"', "--keep-spaces", "line 5 looks like a"]:
        assert fact in summary


def test_duplicates_are_found_beyond_what_memory_holds(dry_run):
    rows = "".join(f"k{i},v\n" for i in range(150_000)) + "k149000,w\nk3,w\n"
    result = dry_run(rows)
    assert result.returncode == 0 and b"duplicates: 2 " in result.stdout
    assert re.findall(rb'line (\d+): duplicate key "(\w+)", first on line (\d+)', result.stderr) \
        == [(b"150001", b"k149000", b"149001"), (b"150002", b"k3", b"4")]


def test_a_set_from_a_pipe_needs_a_name():
    result = run_cli("import", "--dry-run", "-", input=b"a\nb\n")
    assert result.returncode == 2 and b"--set" in result.stderr


def test_an_unusable_temporary_directory_is_named(scratch):
    result = run_cli("import", "--dry-run", "-", input=b"a,b\n", env={"TMPDIR": scratch / "no"})
    assert result.returncode == 2 and b"TMPDIR" in result.stderr


def test_quotes_that_swallow_a_line_are_pointed_out(dry_run):
    assert b"one row, first on line 2 (--no-quotes)" in dry_run('a\t4\nb\t"5\nc\t6"\n').stdout
