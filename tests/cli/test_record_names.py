"""A record's name may hold terminal control codes, which must reach no CSV file."""

from pathlib import Path


def test_a_run_with_such_names_resumes_and_is_read_back(run, strip):
    names = [f"r{number}\x1b[2J" for number in range(12)]
    for number, name in enumerate(names):
        strip(f"in/{name}.csv", "NA"[number % 2], seconds=8, seed=number)
    rows = (f"{name},{'NA'[number % 2]}\n" for number, name in enumerate(names))
    Path("labels.csv").write_text("record,label\n" + "".join(rows))
    train = (
        "train model=logistic data=folder data.root=in data.labels=labels.csv cv.folds=2 hydra.run.dir=run"
    )
    for arguments in (f"{train} cv.only=0", train, "evaluate run=run stress=missed severity.shares=0.1"):
        status, out, err = run(*arguments.split())
        assert status == 0 and "\x1b" not in out + err, err
    for table in ("predictions.csv", "records.csv"):
        text = Path("run", table).read_text()
        assert "\x1b" not in text and "\nr11\\x1b[2J," in text
