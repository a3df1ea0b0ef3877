import gzip
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import quietly

import blinklib as bl
from blinklib.workbook.batch.manifest import read_manifest
from blinklib.workbook.batch.options import Options

CLEAN = "file,power,sample,bin_width\na 1.csv,0.5,é,10ms\nb.csv,12,007,\n"
FORMS = {
    "clean": CLEAN.encode(),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "gz": gzip.compress(CLEAN.encode("utf-8-sig")),
    "german": "File;power;sample;Bin width\na 1.csv;0,5;é;10ms\nb.csv;12;007;\n;;;\n".encode(),
    "titled": ('Power series\n# the 5" lens\n\n' + CLEAN.replace(",", ", ")).encode(),
    "from R": '"","file","power","sample","bin_width"\n"1","a 1.csv",0.5,"é","10ms"\n'
    '"2","b.csv",12,"007",NA\n'.encode(),
    "spaces": 'power sample filename bin_width\n0.5 é "a 1.csv" 10ms\n12 007 b.csv\n'.encode(),
}


def jobs(folder, content, **defaults):
    (folder / "plan.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_manifest(folder / "plan.csv", Options(**defaults))


def assert_clean(found, folder):
    assert [(*job.files, job.labels, job.options.bin_width) for job in found] == [
        (folder / "a 1.csv", {"power": "0.5", "sample": "é"}, "10ms"),
        (folder / "b.csv", {"power": "12", "sample": "007"}, "1ms"),
    ]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(form, tmp_path):
    assert_clean(jobs(tmp_path, FORMS[form], bin_width="1ms"), tmp_path)


def test_a_spreadsheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(CLEAN.split("\n")[0].split(","))
    book.active.append(["a 1.csv", 0.5, "é", "10ms"])
    book.active.append(["b.csv", 12, "007"])
    book.save(tmp_path / "plan.xlsx")
    assert_clean(read_manifest(tmp_path / "plan.xlsx", Options(bin_width="1ms")), tmp_path)


def test_options_add_to_the_command_line_s(tmp_path):
    text = 'file,column,start (ms),prior,rebin\na.csv,"1, 2",500,rate_on=0:5; background=3,2.0\n'
    (job,) = jobs(tmp_path, text, prior=["background=1", "rate_off=2"], seed=4)
    prior = ["rate_off=2", "rate_on=0:5", "background=3"]
    assert job.options == Options(["1", "2"], start="500ms", prior=prior, rebin=2, seed=4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("file,bin_widht\na,1ms", "Did you mean bin_width"),
        ("file,Columns\na,1", "Did you mean column"),
        ("file,rebin factor\na,1", "Did you mean rebin"),
        ("file,--withuot\na,1:2", "Did you mean without"),
        ("file,col\na,1", "Did you mean column"),
        ('file,power,note\na,1,"\nb,2,"\nc,3,y', "quotation mark"),
        ('file,power,note\na,1,"\nb,2,x\nc,3,y', "quotation mark"),
        ("file,background\na,1", "background=VALUE"),
        ("file,prior\na,rate_of=1", "line 2: .*Did you mean rate_off"),
        ("file,model\na,continuous\nb,continous", "line 3: .*continous"),
        ("file,rebin\na,1.5", "whole number"),
        ("file,--without\na,02:30:00", "line 2: .*START:STOP"),
        ("file,--notebook\na,lost.ipynb", "line 2: .*lost.ipynb cannot be read"),
        ("file,start,--start\na,1,2", "Two columns set start"),
        ("file,status\na,good", "Rename"),
        ("file,power\na,1,5", "under no heading"),
        ("file,power\n,1", "names no file"),
        ("file,power\n", "no files"),
        ("name,power\na,1", 'no column "file"'),
    ],
)
def test_slips_are_refused(text, words, tmp_path):
    with pytest.raises(bl.InputError, match=words):
        jobs(tmp_path, text)


@pytest.mark.parametrize("dashes", ["", "--"])
def test_every_option_is_a_column_with_or_without_its_dashes(dashes, tmp_path):
    headings = [dashes + name for name in ("without", "split", "together", "rebin")]
    text = f'file,{",".join(headings)},slit,on time\na.csv,"2,5:3; 9 s:",rows,dot 1,2,wide,3\n'
    (job,) = jobs(tmp_path, text, without=["0:1"])
    without = ["0:1", "2.5:3", "9 s:"]
    assert job.options == Options(rebin=2, without=without, split="rows", together=True)
    assert (job.group, job.notebook) == ("dot 1", None)
    assert list(job.labels) == [*headings, "slit", "on time"]


def test_an_unknown_option_stays_a_label_but_not_in_silence(tmp_path):
    with pytest.warns(bl.BlinkWarning, match="'--jobs' is no option"):
        (job,) = jobs(tmp_path, "file,--jobs\na.csv,2\n")
    assert job.labels == {"--jobs": "2"}


def test_a_row_that_looks_like_a_comment_is_not_lost_in_silence(tmp_path):
    with pytest.warns(bl.BlinkWarning, match="Line 2, with 'a.csv', is skipped"):
        found = jobs(tmp_path, "sample,file\n#A,a.csv\n# a remark\n#3 top,c.csv\n")
    assert [job.labels for job in found] == [{"sample": "#3 top"}]


@given(st.sampled_from(sorted(FORMS)), st.integers(0, 90), st.binary(max_size=3), st.booleans())
def test_damage_gives_jobs_or_a_message(tmp_path_factory, form, place, junk, cut):
    content = FORMS[form][:place] + junk + FORMS[form][place:] * (not cut)
    try:
        found = quietly(jobs, tmp_path_factory.getbasetemp(), content)
    except bl.InputError as error:
        assert str(error).startswith("plan.csv")  # noqa: PT017
    else:
        assert found
        assert all(isinstance(job.files[0], Path) for job in found)
