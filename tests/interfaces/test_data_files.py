"""The readers give the clean file's content, or an error that names the place."""

import csv
import io
import random
import re
import unicodedata
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cutspheres.interfaces.data import text as text_module
from cutspheres.interfaces.data.output import write_csv
from cutspheres.interfaces.data.radii import read_radii
from cutspheres.interfaces.data.samples import read_samples
from cutspheres.interfaces.data.table import Reading

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "length,width,espèce\n"
BODY = "5.1,-3.5,sétosa\n4.9,3,sétosa\n7,0.25,two words\n6.4,1e2,two words\n"
TABLE = HEADER + BODY
FEATURES = [[5.1, -3.5], [4.9, 3], [7, 0.25], [6.4, 100]]
LABELS = ["sétosa", "sétosa", "two words", "two words"]
GERMAN = TABLE.replace(",", ";").replace(".", ",")
LIBSVM = "+1 1:0.5 3:-2\n-1 2:1e-3 \n1\n-1 3:4 1:1 # a remark\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def rewritten(**dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **dialect).writerows(csv.reader(TABLE.splitlines()))
    return buffer.getvalue()


def assert_clean(samples):
    assert_array_equal(samples.features, FEATURES)
    assert samples.labels.tolist() == LABELS


FORMS = {
    "clean": TABLE,
    "no header": BODY,
    "mark": TABLE.encode("utf-8-sig"),
    "mark, no header": BODY.encode("utf-8-sig"),
    **{name: TABLE.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "decomposed accents": unicodedata.normalize("NFD", TABLE),
    "crlf": TABLE.replace("\n", "\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "no last line end": TABLE.rstrip(),
    "semicolons": TABLE.replace(",", ";"),
    "tabs": TABLE.replace(",", "\t"),
    "spaces": rewritten(delimiter=" "),
    "quoted": rewritten(quoting=csv.QUOTE_ALL),
    "decimal commas": GERMAN,
    "decimal commas, no header": GERMAN.partition("\n")[2],
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"(-?\d)\.(\d+)", r'"\1,\2"', TABLE),
    "blank rows": "\n" + TABLE.replace("\n", "\n \n,,\n"),
    "stray spaces": TABLE.replace(",", " ,  ").replace("\n", "\xa0\n "),
    "empty last column": TABLE.replace("\n", ",\n"),
    "typographic minus": TABLE.replace("-", "\N{MINUS SIGN}"),
    "line break in a name": TABLE.replace("length", '"length\n(cm)"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_table_give_the_same_samples(saved, form):
    assert_clean(read_samples(saved(FORMS[form]), Reading()))


@pytest.mark.parametrize("table", [TABLE, BODY, GERMAN, rewritten(delimiter=" ")])
@pytest.mark.parametrize("title", ["Flowers\n", "Flowers of 1936\n\n", "Flowers, as measured\n"])
def test_a_title_is_skipped_with_a_warning(saved, title, table):
    with pytest.warns(UserWarning, match="skipped line 1 as a title"):
        assert_clean(read_samples(saved(title + table), Reading()))


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", ["año", "größer"]),
        ("cp1251", ["здоров", "болен"]),
        ("cp1253", ["υγιής", "άρρωστος"]),
        ("cp932", ["良性", "悪性"]),
    ],
)
def test_code_pages_are_read_with_a_warning(saved, encoding, labels):
    path = saved("".join(f"{i}.5,3,{labels[i % 2]}\n" for i in range(8)).encode(encoding))
    with pytest.warns(UserWarning, match="line 1, column [78] is not UTF-8.*--encoding"):
        assert read_samples(path, Reading()).labels.tolist() == labels * 4
    assert read_samples(path, Reading(encoding)).labels.tolist() == labels * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("4.9", ""), "line 3, column 1: the cell is empty"),
        (BODY.replace("5.1", ""), "line 1, column 1: the cell is empty"),
        (BODY.replace("5.1,-3.5", ","), "line 1, column 1: the cell is empty"),
        (BODY.replace("5.1,-3.5", "n/a,n/a"), "line 1, column 3: .* --header or --no-header"),
        (TABLE.replace("5.1,-3.5", "n/a,n/a"), "line 2, column 1: 'n/a' is not a number"),
        (TABLE.replace("3,sétosa", "3,"), "line 3, column 3: the label is empty"),
        (TABLE.replace("0.25", "nan"), "line 4, column 2: 'nan' is not a number"),
        (TABLE.replace("0.25", "1_0"), "line 4, column 2: '1_0' is not a number"),
        (TABLE.replace("0.25", "1e999"), "line 4, column 2: '1e999' is too large"),
        (TABLE.replace("0.25", "0,25"), "line 4, column 4: the row has 4 cells, expected 3"),
        (TABLE.replace("3,sé", '3,"sé'), "line 3, column 3: a quote is not closed"),
        (TABLE + TABLE, "line 6, column 1: 'length' is not a number"),
        (TABLE + "23.4,99.75,Total\n", "line 6, column 3: 'Total' marks a summary"),
        (GERMAN.replace("4,9", "4.9"), "line 3, column 1: '4.9' is ambiguous"),
        ("1,234;a\n5;b\n", "line 1, column 1: '1,234' is ambiguous"),
        ("1.234;a\n5;b\n", "line 1, column 1: '1.234' is ambiguous"),
        ("size,kind\n1,5,a\n2,5,b\n", "line 2, column 3: the row has 3 cells, but line 1 names 2"),
        (",size,kind\n0,5,a\n1,6,b\n", "line 1, column 1: the column has no name"),
        ("0,1,y\n5,5,a\n1,6,b\n2,3,a\n4,4,b\n", "line 1, column 3: 'y' may be a column's name"),
        ("1,2\n3,2.5\n", "line 2, column 2: the label '2.5' is not a whole number"),
        ("1,2\n3,NA\n4,1\n", "line 2, column 2: the label is missing"),
        ("a,1,2\nb,3,4\n", "line 1, column 1: .* --label 1"),
        (TABLE.encode() + b"1,2,s\xe9tosa\n", "line 6, column 6: not UTF-8, though other lines"),
        (TABLE.encode("utf-16")[:-1], "line 5, column .*: not valid utf-16"),
        (b"PK\x03\x04", "workbook"),
        ("1\n2\n", "a label and at least one feature"),
        (HEADER, "no rows of numbers"),
        (" \n", "the file is empty"),
        (LIBSVM + "1 2:\n", "line 5, column 2: '2:' is not of the form"),
        (LIBSVM + "1 2:1 2:1\n", "line 5, column 3: feature 2 is given twice"),
        (LIBSVM + "1 1:1 2:x\n", "line 5, column 3: 'x' is not a number"),
        (LIBSVM + "1 4000000000:1\n", "line 5, column 2: .* limit of 1,000 features"),
        (LIBSVM + "end\n", "line 5, column 1: 'end' is not a label"),
        ("1:2 2:3\n" + LIBSVM, "line 1, column 1: '1:2' is not a label"),
    ],
)
def test_a_bad_or_ambiguous_file_is_refused_with_its_place(saved, content, message):
    with pytest.raises(ValueError, match=f"data.txt: .*{message}"):
        read_samples(saved(content), Reading())


def test_flags_settle_what_is_ambiguous(saved):
    path = saved("1.234;a\n5;b\n")
    assert read_samples(path, Reading(decimal=".")).features[0] == 1.234
    assert read_samples(path, Reading(decimal=",")).features[0] == 1234
    path = saved("0,1,y\n5,5,a\n1,6,b\n2,3,a\n4,4,b\n")
    assert read_samples(path, Reading(header=True)).lines == [2, 3, 4, 5]
    assert read_samples(path, Reading(header=False)).lines == [1, 2, 3, 4, 5]


def test_columns_are_chosen_by_name_or_number(saved):
    path = saved("Kind,note,size\na,first,1.5\nb,,2\n")
    samples = read_samples(path, Reading(), "kind", ["2"])
    assert (samples.names, samples.labels.tolist()) == (["size"], ["a", "b"])
    with pytest.raises(ValueError, match="no column 'sort'; give one of 'Kind', 'note', 'size'"):
        read_samples(path, Reading(), "sort")


def test_row_numbers_and_near_twin_labels_are_pointed_out(saved):
    rows = "".join(f"{i},0.5,{'aAb'[i % 3]}\n" for i in range(12))
    with pytest.warns(UserWarning, match="column 1 counts the rows|'A' and 'a'") as caught:
        read_samples(saved(rows), Reading())
    assert len(caught) == 2


def test_a_mistyped_label_is_pointed_out(saved):
    with pytest.warns(UserWarning, match="line 21, column 2: class 'bb' has only this sample"):
        read_samples(saved("1,a\n2,b\n" * 10 + "3,bb\n"), Reading())


@pytest.mark.parametrize(
    ("cells", "labels"), [("10 +2 2.0 10", [10, 2, 2, 10]), ("07 7 07 7", ["07", "7", "07", "7"])]
)
def test_labels_are_numbers_unless_they_are_codes(saved, cells, labels):
    path = saved("".join(f"0.5,{cell}\n" for cell in cells.split()))
    assert read_samples(path, Reading()).labels.tolist() == labels


def test_size_limits(saved, monkeypatch):
    path = saved("")
    with path.open("wb") as file:
        file.truncate(text_module.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="the limit is 64 MB"):
        read_samples(path, Reading())
    monkeypatch.setattr(text_module, "MAX_LINES", 4)
    with pytest.raises(ValueError, match="too many lines"):
        read_samples(saved(TABLE), Reading())


@pytest.mark.parametrize(
    "content",
    [LIBSVM, LIBSVM.replace(" ", "\t"), LIBSVM.replace(".", ","), LIBSVM.encode("utf-16")],
)
def test_libsvm(saved, content):
    samples = read_samples(saved(content), Reading())
    assert_array_equal(samples.features, [[0.5, 0, -2], [0, 1e-3, 0], [0, 0, 0], [1, 0, 4]])
    assert samples.labels.tolist() == [1, -1, 1, -1]


@pytest.mark.parametrize("zero_based", [False, True])
def test_libsvm_as_scikit_learn_writes_it(tmp_path, zero_based):
    datasets = pytest.importorskip("sklearn.datasets")
    rng = np.random.default_rng(0)
    features = rng.normal(size=(40, 5)).round(6) * (rng.random((40, 5)) < 0.4)
    labels = rng.integers(-1, 3, 40)
    path = tmp_path / "data"
    datasets.dump_svmlight_file(features, labels, str(path), zero_based=zero_based, comment="Test")
    samples = read_samples(path, Reading())
    assert_array_equal(samples.features, features)
    assert_array_equal(samples.labels, labels)


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data[at : at + rng.randint(0, 2)] = rng.choices(
            b'0123456789 :.,;-+e#"\t\r\n\0\xffx', k=rng.randint(0, 2)
        )
    return bytes(data)


def test_damaged_libsvm_is_refused_or_read_as_scikit_learn_reads_it(saved):
    datasets = pytest.importorskip("sklearn.datasets")
    rng, compared = random.Random(0), 0
    for _ in range(600):
        data = damaged(LIBSVM.replace("3:4 1:1", "1:1 3:4").encode(), rng)
        try:
            with warnings.catch_warnings(action="ignore"):
                samples = read_samples(saved(data), Reading())
            features, labels = datasets.load_svmlight_file(io.BytesIO(data.replace(b"\r", b"\n")))
        except ValueError:
            continue
        assert_array_equal(samples.features, features.toarray(), err_msg=repr(data))
        assert_array_equal(samples.labels.astype(float), labels, err_msg=repr(data))
        compared += 1
    assert compared > 60


@pytest.mark.parametrize("clean", [TABLE, BODY, GERMAN, "r\n1,5\n2\n3,25\n"])
def test_damaged_tables_lose_no_row_silently(saved, clean):
    rng, accepted = random.Random(1), 0
    for _ in range(200):
        data = damaged(clean.encode(), rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                if clean.startswith("r\n"):
                    count = len(read_radii(saved(data), Reading()))
                else:
                    count = len(read_samples(saved(data), Reading()).labels)
            except ValueError:
                continue
        if not caught:
            accepted += 1
            assert count >= sum(bool(re.search(rb"\d", x)) for x in data.splitlines()[1:]), data
    assert accepted > 5


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2\n3.25\n",
        "1.5 2 3.25",
        "1.5,2,3.25\n",
        "1.5, 2, 3.25\n",
        "1,5;2;3,25\n",
        "1,5 2 3,25\n",
        "1,5\r\n2\r\n\r\n3,25",
        "1.5,\n2,\n3.25,\n",
        "Radius (mm)\n1,5\n2,0\n3,25\n",
        '"radius"\n"1,5"\n"2,0"\n"3,25"\n',
        "radius\n1.5\n2\n3.25\n".encode("utf-16"),
    ],
)
def test_forms_of_a_radii_file(saved, content):
    assert read_radii(saved(content), Reading()).tolist() == [1.5, 2, 3.25]


def test_radii_below_a_title_and_among_other_columns(saved):
    with pytest.warns(UserWarning, match="skipped line 1 as a title"):
        assert read_radii(saved("Cables, 2 kinds\nradius\n1\n2\n"), Reading()).tolist() == [1, 2]
    path = saved("id,radius\n1,5\n2,7\n")
    with pytest.warns(UserWarning, match="ignoring 'id'"):
        assert read_radii(path, Reading()).tolist() == [5, 7]
    assert read_radii(path, Reading(), "1").tolist() == [1, 2]
    assert read_radii(saved("1,5\n2,5\n"), Reading(decimal=",")).tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n2,5\n", "line 1, column 1: '1,5' may be one number or two"),
        ('radius\n1\n""\n2\n', "line 3, column 1: the cell is empty"),
        ("1,,2,3\n", "line 1, column 2: the cell is empty"),
        ("1\n2\n-3\n", "line 3, column 1: a radius must be positive"),
        ("1\n2\nthree\n", "line 3, column 1: 'three' is not a number"),
        ("1\n2\n3 4\n", "line 3, column 1: '3 4' is not a number"),
        ("1\n2\n3 400\n", "line 3, column 1: '3 400'"),
        ("1 2\n3 4\n", "choose one with --column"),
        ("name,radius\na,1\nb,2\nTotal,3\n", "line 4, column 1: 'Total' marks a summary"),
    ],
)
def test_bad_radii_are_refused_with_their_place(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read_radii(saved(content), Reading())


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        ("name,radius\nred,12 mm\nblue,2\ngreen,1\n", "2", "line 2, column 2: '12 mm' is not"),
        ("name,radius\nred,twelve\nblue,2\ngreen,1\n", None, "line 2, column 2: 'twelve' is not"),
        ("name;size\nred;twelve\nblue;2\ngreen;1\n", "2", "line 2, column 2: 'twelve' is not"),
        ("name size\nred n/a\nblue 2\ngreen 1\n", "2", "line 2, column 2: 'n/a' is not"),
        ("red,12 mm\nblue,2\ngreen,1\n", "2", "line 1, column 2: '12 mm' is not.*--header"),
        ("#VALUE!\n2\n1\n", None, "line 1, column 1: '#VALUE!' is not"),
        ("size\n\n~12\n2\n1\n", None, "line 3, column 1: '~12' is not"),
        ("0\n2.5\n1.0\n", None, "line 1: '0' may be the numbers of the columns"),
        ("0,1\nred,2.5\nblue,1.0\n", "2", "line 1: '0, 1' may be the numbers of the columns"),
    ],
)
def test_a_doubtful_first_radius_is_refused(saved, content, column, message):
    with pytest.raises(ValueError, match=message), warnings.catch_warnings(action="ignore"):
        read_radii(saved(content), Reading(), column)


def test_a_word_above_a_numbered_column_is_pointed_out(saved):
    path = saved("red,twelve\nblue,2\ngreen,1\n")
    with pytest.warns(UserWarning, match="line 1, column 2: taking 'twelve' as the heading"):
        assert read_radii(path, Reading(), "2").tolist() == [2, 1]
    assert read_radii(path, Reading(header=True), "2").tolist() == [2, 1]


@pytest.mark.parametrize("title", ["Cables,export\n", "Cables, as measured\n", "Cables,all\n\n"])
def test_a_title_as_wide_as_the_table_is_skipped(saved, title):
    header = "name,radius\n" if "export" in title else "name,size\n"
    with pytest.warns(UserWarning, match="skipped line 1 as a title"):
        radii = read_radii(saved(f"{title}{header}a,1\nb,2\n"), Reading(header=True), "2")
    assert radii.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "5 cm,3 cm,other\n" + BODY, "line 2, column 1: '5 cm' is not a number"),
        (HEADER + "five,three,other\n" + BODY, "line 2, column 1: 'five' is not a number"),
        ("5 cm,3 cm,other\n" + BODY, "line 1, column 1: '5 cm' is not a number"),
        ("0,1,2\n" + BODY, "may be"),
        ("0,1,2\n0.5,1,2\n1.5,3,1\n2.5,4,2\n3.5,1,1\n", "line 1: '0, 1, 2' may be the numbers"),
        ("0,1,2,3\n5,1,2,3\n6,3,1,1\n2,4,2,3\n3,1,1,1\n", "line 1: '0, 1, 2, 3' may be"),
        (",0,1\n0,5,1\n1,6,1\n2,7,0\n3,8,0\n", "line 1: '0, 1' may be the numbers"),
    ],
)
def test_a_doubtful_first_sample_is_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read_samples(saved(content), Reading())


@pytest.mark.parametrize("first", ["0,1,2", "1,2,3"])
def test_column_numbers_among_whole_numbers_are_pointed_out(saved, first):
    path = saved(f"{first}\n5,1,2\n6,3,3\n2,4,2\n3,1,3\n")
    with pytest.warns(UserWarning, match="numbers of the columns, but is taken as data"):
        assert len(read_samples(path, Reading()).labels) == 5
    assert len(read_samples(path, Reading(header=False)).labels) == 5
    assert len(read_samples(path, Reading(header=True)).labels) == 4


def test_rows_that_only_resemble_a_doubtful_one_pass(saved):
    assert len(read_samples(saved("0,1,a\n2.5,3,a\n4.5,1,b\n"), Reading()).labels) == 3
    assert read_samples(saved("2theta,width,kind\n" + BODY), Reading()).names[0] == "2theta"


@pytest.mark.parametrize("name", ["label", "Class", "true_labels", "y"])
def test_a_feature_that_is_named_like_the_classes_is_pointed_out(saved, name):
    path = saved(f"{name},a,b\n0,1,2\n0,2,1\n1,5,2\n1,6,1\n")
    with pytest.warns(UserWarning, match="classes come from column 3, 'b'.*give --label 1"):
        assert read_samples(path, Reading()).label_column == 3
    assert read_samples(path, Reading(), name).label_source == f"column 1, '{name}'"


def test_a_coordinate_named_y_is_a_plain_feature(saved):
    assert read_samples(saved("x,y,kind\n" + BODY), Reading()).names == ["x", "y"]


def test_written_text_stays_text_and_numbers_stay_exact(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(path, ["=A1", "é"], [["@x", -0.1 - 0.2], ["a;+1", -1], ['a,"b"', "x-y"]])
    with path.open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=A1", "é"],
            ["'@x", "-0.30000000000000004"],
            ["a;'+1", "-1"],
            ['a,"b"', "x-y"],
        ]
