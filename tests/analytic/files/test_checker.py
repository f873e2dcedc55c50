import numpy as np
import pytest
import scipy.stats

import qrenewal as qr
from support import DAMPING, QUBIT, chain

MODEL = chain(qr.Projection)
OPTIONS = "--quantity occupation --protocol projective --rate 0.5 --start 1 --target 10"
POINTS = [(0.5, 5), (2.5, 60), (10, 5), (10, 10)]
ROWS = [(str(t), str(m), f"{MODEL.occupation(m, t):.12E}") for t, m in POINTS]


def lines(separator=",", header="time,site,value", change=lambda cell: cell):
    return [header.replace(",", separator), *(separator.join(map(change, row)) for row in ROWS)]


def text(*arguments, **options):
    return "\n".join(lines(*arguments, **options)) + "\n"


FORMS = {
    "commas": text(),
    "tabs": text("\t", "T,M,Value"),
    "blanks": text("   ", "# t,m,value"),
    "comma and blank": text(", "),
    "trailing comma": text().replace("\n", ",\n"),
    "semicolons": text(";", change=lambda cell: cell.replace(".", ",")),
    "blanks and decimal commas": text(" ", change=lambda cell: cell.replace(".", ",")),
    "quoted decimal commas": text(change=lambda cell: '"' + cell.replace(".", ",") + '"'),
    "title": "Run 7 of 2024\n\n% made by my code\n" + text().replace("\n", "\n\n", 2) + ",,\n",
    "fortran": text(
        " ",
        change=lambda cell: cell.replace("E-1", "-1") if "E-15" in cell else cell.replace("E", "D"),
    ),
    "mathematica": "t, m, value\n{"
    + ",\n".join("{" + ", ".join(row).replace("E", "`16.*^") + "}" for row in ROWS)
    + "}",
    "old line ends": text().replace("\n", "\r"),
    "repeated header": text().replace("\n10,5", "\ntime,site,value\n10,5"),
    "more columns": "\n".join(
        f"{line},{extra}" for line, extra in zip(lines(), ["LAMBDA", *["0.5"] * 4], strict=True)
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_they_come(tmp_path, form, encoding):
    (path := tmp_path / "data").write_bytes(
        FORMS[form].replace("\n", "\r\n" if encoding != "utf-8" else "\n").encode(encoding)
    )
    result = qr.compare(path, MODEL, "occupation", rtol=1e-12)
    assert result.passed and 12 < result.digits < 14
    assert sorted((float(row.point["time"]), row.point["site"]) for row in result.rows) == POINTS


def test_the_fortran_form_has_a_bare_exponent():
    assert "-15" in FORMS["fortran"].replace("D-15", "")


def test_columns_by_option_and_coordinates_by_option(cli, tmp_path):
    (tmp_path / "f").write_text(
        "my title\n" + "\n".join(f"{m} 99 {value}" for _, m, value in ROWS[2:])
    )
    status, out, _ = cli(f"compare f {OPTIONS} --time 10 --columns site,_,value --plot errors.png")
    assert status == 0 and "2 of 2 rows" in out and "title: line 1" in out
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_the_rate_may_be_a_column(cli, tmp_path):
    (tmp_path / "f").write_text(
        "lambda value\n"
        + "\n".join(f"{r} {chain(qr.Projection, r).decay_rate()}" for r in (0.5, 2))
    )
    assert cli("compare f --quantity decay-rate --protocol projective").status == 0


@pytest.mark.parametrize("bad", ["nan", "-Inf", "*********", "", "3.2502E-04"])
def test_a_wrong_value_is_a_miss_and_the_worst_row(cli, tmp_path, bad):
    (tmp_path / "f").write_text(text().replace(ROWS[2][2], bad))
    status, out, _ = cli(f"compare f {OPTIONS}")
    assert (
        status == 1
        and "3 of 4 rows" in out
        and out.split("worst rows:\n")[1].startswith("  line 4 ")
    )


@pytest.mark.parametrize("content", ["", "\n\n", "time,site,value\n", "# nothing\n"])
def test_an_empty_file_is_a_miss(cli, tmp_path, content):
    (tmp_path / "f").write_text(content)
    assert cli(f"compare f {OPTIONS}")[:2] == (1, "MISS: there are no rows to compare\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text() + "1,2\n", "line 6 of f: found 2 fields"),
        (text() + "the end\n1,2,0.5\n", "line 6 of f"),
        (text() + "1,2,0,5\n", "line 6 of f: found 4 fields"),
        (text() + "1,2,0.5x\n", "line 6 of f: the value '0.5x'"),
        (text() + "1,2.5,0.5\n", "line 6 of f: site must be a whole number"),
        (text() + "-1,2,0.5\n", "line 6 of f: time must be positive"),
        (text().replace("0.5,5,", "x,y,"), "line 2 of f"),
        (text(";") + "1,000;2;0.5\n", "line 6 of f: '1,000' has a comma"),
        ("\n".join(lines()[1:]), "line 1 of f: the numbers have no header"),
        (text(header="time,a,b"), "no column is named value"),
        (text(header="time,t,value"), "two columns both mean time"),
        (text(header="time,q,value"), "needs a value for site"),
    ],
)
def test_a_broken_file_names_the_line_and_the_cause(cli, tmp_path, content, message):
    (tmp_path / "f").write_text(content)
    status, out, err = cli(f"compare f {OPTIONS}")
    assert (status, out) == (2, "") and message in err


SITES, TIMES = np.arange(-2, 14), [1, 4, 9]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (lambda: chain(qr.Projection, hopping=2).occupation(SITES, TIMES), "twice the hopping"),
        (
            lambda: chain(qr.Projection, hopping=0.5).occupation(SITES, TIMES).astype(np.float32),
            "half the hopping",
        ),
        (lambda: MODEL.occupation(SITES - 1, TIMES), "sites are off by one"),
        (lambda: MODEL.occupation(SITES, TIMES, conditional=True), "trace was normalised"),
        (lambda: chain(qr.Projection, 2).occupation(SITES, TIMES), "rate is inverted"),
        (lambda: chain(qr.Reset).occupation(SITES, TIMES), "fit a Reset"),
        (lambda: MODEL.occupation(SITES, TIMES) * (1 + 1e-7), "rounding"),
    ],
)
def test_usual_mistakes_are_explained(values, cause):
    with pytest.raises(AssertionError, match=f"likely cause: .*{cause}"):
        qr.assert_matches(values(), MODEL, "occupation", site=SITES, time=TIMES)


def test_no_explanation_is_invented():
    result = qr.compare(
        1.3 * MODEL.occupation(SITES, TIMES), MODEL, "occupation", site=SITES, time=TIMES
    )
    assert result.misses == 48 and result.explanation is None


def test_many_digits_and_tiny_values():
    values = MODEL.occupation([5, 300], 1, digits=60)
    assert qr.compare(values, MODEL, "occupation", site=[5, 300], time=1, rtol="1e-59").passed
    assert (
        qr.compare(
            values, MODEL, "occupation", site=[5, 300], time="1." + "0" * 50 + "1", rtol="1e-59"
        ).misses
        == 2
    )
    assert not qr.compare([0.0], MODEL, "occupation", site=[300], time=1).passed
    assert qr.compare([0.0], MODEL, "occupation", site=[300], time=1, atol=1e-300).passed


def test_one_wrong_digit_in_our_own_table(tmp_path):
    qr.write_table(path := tmp_path / "t.csv", MODEL, "occupation", site=5, time=10, digits=30)
    path.write_text(path.read_text().replace("882538090", "882538190"))
    assert not qr.compare(path).passed


def test_a_tolerance_finer_than_the_reference_is_refused():
    model = qr.Model(QUBIT, DAMPING, scipy.stats.weibull_min(2))
    with pytest.raises(qr.AccuracyError, match="not accurate enough"):
        qr.compare(model.occupation(0, [1]), model, "occupation", site=0, time=[1], rtol=1e-25)


def test_our_own_table_must_be_whole_and_of_that_quantity(tmp_path):
    qr.write_table(path := tmp_path / "t.csv", MODEL, "msd", time="1:5")
    with pytest.raises(qr.InputError, match="holds msd, not mean"):
        qr.compare(path, quantity="mean")
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-2]))
    with pytest.raises(qr.InputError, match="holds 3 rows"):
        qr.compare(path)


def test_blocks_of_two_columns_need_no_header(tmp_path):
    path, model = tmp_path / "blocks.dat", qr.Model(qr.Chain())
    blocks = "# time = 1\n0 0.5855275\n1 0.1936445\n\n\n# time = 2\n0 0.0501271\n1 0.3326115\n"
    path.write_text(blocks)
    outcome = qr.compare(path, model, "occupation", rtol=1e-5)
    assert outcome and len(outcome.rows) == 4 and "as the site and the value" in repr(outcome)
    path.write_text(blocks.replace("time = 2", "time = 3"))
    assert qr.compare(path, model, "occupation", rtol=1e-5).misses == 2
    with pytest.raises(qr.InputError, match="--columns order,site,value"):
        qr.compare(path, model, "term")
