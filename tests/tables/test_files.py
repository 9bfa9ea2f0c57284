import gzip
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from qspec.model.metrics import Dimension
from qspec.tables import TableError, TableOptions, decode, errors, read_table

CLEAN = "Slot,Calls,AHT\nmatinée,12,185\nsoir,40,200\n"
WANTED = ["Calls", "AHT"]
WESTERN_WORDS = """Zürich Genève Besançon Château Liège Août Noël Málaga Coruña García País São Conceição Città
Priorità Forlì Søren Århus Malmö Næstved Straße 5€ £5 µs 20°C m² nº “x” Mañana Lunedì Miércoles Sábado Terça Côte"""


def contents(table):
    return [table.text(name) for name in ("Slot", "Calls", "AHT")]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *(CLEAN.encode(name) for name in ("utf-32", "utf-32-le", "utf-32-be")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,,\n \n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ", ";\u00a0")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "sep=^\n" + CLEAN.replace(",", "^"),
        "Calls\nForecast, Monday, week 3, north\n\n" + CLEAN,
        '"A title\nof two lines";;\n' + CLEAN.replace(",", ";"),
        'The 5" desk\n"unclosed\n' + CLEAN,
        CLEAN.replace("Calls", " CAL LS "),
        CLEAN.replace("12", '"12"').replace("40", ' "40" '),
        CLEAN.rstrip("\n"),
        CLEAN + "\x1a",
        gzip.compress(CLEAN.encode(), mtime=0),
        f"```csv\n{CLEAN}```\n",
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
    ],
)
def test_every_way_of_saving_gives_the_same_cells(read, content):
    table = read(content, WANTED)
    assert contents(table) == [["matinée", "soir"], ["12", "40"], ["185", "200"]]
    assert len(table.headers) == 3
    assert not table.warnings


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "Größe für Zürich – 5 € · Besançon, São João, Ålesund"),
        ("cp1252", "Müller|Muñoz|Søren|François|café|0"),
        ("cp1250", "Środa, łączność, Łódź"),
        ("cp1250", "Čtvrtek, příchozí hovory, pondělí"),
        ("cp1251", "Понедельник, звонки"),
        ("cp1253", "Δευτέρα, κλήσεις πελατών"),
        ("cp1254", "Salı, çağrı sayısı"),
        ("cp932", "月曜日のコール数"),
    ],
)
def test_code_pages_are_told_apart_by_their_words(encoding, text):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        (encoding, word)
        for encoding, words in {
            "cp1250": "Gdańsk Łódź Wrocław Poznań Białystok Częstochowa Plzeň Přerov Děčín Győr Timişoara",
            "cp1254": "İzmir Muğla Eskişehir Diyarbakır Kadıköy Şişli",
            "cp1257": "Rīga Klaipėda Šiauliai Liepāja Panevėžys Cēsis",
            "cp1251": "Москва Київ",
            "cp1253": "Αθήνα",
            "cp949": "서울",
        }.items()
        for word in words.split()
    ],
)
def test_one_word_is_enough_and_the_warning_shows_its_readings(read, encoding, word):
    table = read(f"Site,Calls\n{word},12\n".encode(encoding), ["Calls"])
    assert table.text("Site") == [word]
    assert f"'{word}' in {encoding}" in table.warnings[0]
    assert "in cp1252" in table.warnings[0]


@pytest.mark.parametrize(
    "word",
    WESTERN_WORDS.split(),
)
def test_western_words_draw_no_warning(read, word):
    table = read(f"Site,Calls\n{word},12\n".encode("cp1252"), ["Calls"])
    assert (table.text("Site"), table.warnings) == ([word], [])


def test_bytes_that_fit_two_pages_draw_a_warning(read):
    assert "'Fenêtre' in cp1252, 'Fenętre' in cp1250" in read("Site\nFenêtre\n".encode("cp1252")).warnings[0]


def test_a_guessed_code_page_is_reported_and_can_be_stated(read):
    content = "שעה,שיחות\n8,12\n".encode("cp1255")
    assert "encoding: cp1255" in read(content, ["שיחות"]).warnings[0]
    stated = read(content, ["שיחות"], encoding="cp1255")
    assert (stated.text("שיחות"), stated.warnings) == (["12"], [])


def test_a_file_cut_within_a_letter_is_still_utf_8():
    assert decode("déjà été".encode()[:-1]) == "déjà ét\ufffd"


def test_a_stray_byte_is_kept_with_a_warning(read):
    table = read(f"{CLEAN}a\0b,52,\n", WANTED)
    assert table.text("Calls") == ["12", "40", "52"]
    assert table.warnings[0].startswith("t.csv:4: ")
    assert "a byte" in table.warnings[0]


def test_lines_count_titles_blank_rows_and_cells_of_several_lines(read):
    table = read('Title\n\nNote,Calls\n"two\nlines",1\n\nplain,2\n' + "x,3\n" * 2000, ["Calls"])
    assert table.lines[[0, 1, -1]].tolist() == [4, 7, 2007]
    assert table.text("Note")[0] == "two\nlines"
    assert table.where(1, "calls") == "t.csv:7:2 (column 'Calls')"


@pytest.mark.parametrize(
    "notes", [('"open', "b", "c"), ('"', '"', "c"), ('"big" sale', "b", '5"'), ("a", "b", '"open')]
)
@pytest.mark.parametrize("before", [0, 511, 1500])
def test_a_stray_quote_swallows_no_row(read, notes, before):
    rows = "".join(f"{note},{calls}\n" for calls, note in enumerate(notes))
    assert read("Note,Calls\n" + "x,9\n" * before + rows, ["Calls"]).text("Calls")[before:] == ["0", "1", "2"]


@pytest.mark.parametrize("row", ["b,1,250,200,note", "b,1,250,200,"])
def test_a_split_number_is_a_fault_and_not_a_shift(read, row):
    cells = read(f"Slot,Calls,AHT,Note\na,1,2,\n{row}\nc,3,4\nd,5,6,\n", WANTED).quantities("AHT", Dimension.TIME, "s")
    assert list(cells.faults) == [1]
    assert "5 cells" in cells.faults[1]
    assert cells.values[[0, 2, 3]].tolist() == [2, 4, 6]


def test_headers_are_unique_and_a_repeated_one_must_be_told_apart(read):
    content = ",AHT,AHT,,Calls\n0,1,2,,3\n"
    table = read(content, ["aht (2)"])
    assert table.headers == ["column 1", "AHT (1)", "AHT (2)", "Calls"]
    assert table.text("AHT (2)") == ["2"]
    with pytest.raises(TableError, match=r"'AHT \(1\)' or 'AHT \(2\)'"):
        read(content, ["AHT"])


def test_a_missing_column_lists_the_headers_under_the_title(read):
    with pytest.raises(TableError, match=r"t.csv:2: .*'Cals'.*'Slot', 'Calls', 'AHT'; did you mean 'Calls'"):
        read("Monday, north\n" + CLEAN.replace(",", ";"), ["Cals"])


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {}, "empty"),
        (b"\n,,\n", {}, "empty"),
        (bytes(range(256)) * 4, {}, "binary"),
        (b"\xd0\xcf\x11\xe0 old", {}, "damaged"),
        (gzip.compress(b"a,b", mtime=0)[:-4], {}, "gzip"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 2 is not utf-8"),
        (CLEAN, {"encoding": "rot13"}, "not an encoding"),
        (CLEAN, {"sheet": "Monday"}, "`sheet` means nothing"),
        (CLEAN, {"separator": ";;"}, "separator"),
        (CLEAN, {"decimal": ";"}, "decimal"),
        (CLEAN, {"dates": "dmy"}, "day-first"),
        pytest.param("a," * 3000, {}, "2,000 columns", id="columns"),
        pytest.param("a\n" + "x" * 200_000, {}, "131,072 characters", id="cell"),
        pytest.param("a\n" + "x," * 600_000, {}, "1,000,000 bytes", id="line"),
        pytest.param("a\n" + "1\n" * 5_000_200, {}, "5,000,000 rows", id="rows"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, content, options, cause):
    with pytest.raises(TableError, match=f"t.csv.*{cause}"):
        read(content, **options)


def test_what_is_not_a_file_of_a_usable_size_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(errors.MOST_BYTES + 1)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.infolist()[0].file_size = errors.MOST_BYTES + 1
    for name, tags in {"cells.xlsx": "<row><c ><c ><c ></row>", "tags.xlsx": "<x/>"}.items():
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("xl/worksheets/sheet1.xml", tags * 2_010_000)
    causes = {"cells.xlsx": "6,000,000 cells", "tags.xlsx": "1,000,000 XML tags"}
    causes |= {"huge.csv": "256,000,000 bytes", "packed.xlsx": "unzipped", "": "folder", "gone.csv": "no such file"}
    for name, cause in (causes | {Path(os.devnull): "device", "a\0b": "not a file name"}).items():
        with pytest.raises(TableError, match=cause):
            read_table(tmp_path / name, TableOptions(), [])


def test_reading_a_csv_file_loads_no_heavy_library(tmp_path):
    (tmp_path / "t.csv").write_text("a\n1\n")
    program = (
        "import sys, pathlib, qspec.tables as t, qspec.tables.logs\n"
        "t.read_table(pathlib.Path(sys.argv[1]), t.TableOptions(), ['a']).timestamps('a')\n"
        "print({'pandas', 'scipy', 'pyarrow', 'openpyxl', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path / "t.csv"], text=True).strip() == "set()"
