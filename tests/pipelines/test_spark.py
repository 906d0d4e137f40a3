"""`coterie.spark.detect` on real Spark, with two Python workers."""

import json
import os
import re
import sys
from datetime import UTC, datetime

import polars as pl
import pytest
from pyspark.sql import SparkSession

import coterie
from doc_examples import PAGES, examples, run_python
from in_process import run_cli
from processes import program, wait_for
from regions import REGIONS, all_regions

pytestmark = pytest.mark.process

BIG = 2**60  # ids that a float would round


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    program("java")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        settings = {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.execution.arrow.maxRecordsPerBatch": "700",  # so a key has several batches
            "spark.sql.session.timeZone": "America/New_York",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        }
        session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
        yield session
        gateway = session.sparkContext._gateway
        session.stop()
        gateway.shutdown()
        gateway.proc.stdin.close()  # upon which Java exits
        gateway.proc.wait(60)


def payments():
    """Rows with the types that pandas would change, a struct, and a region that is missing."""
    frame = pl.DataFrame(all_regions([*REGIONS, None]))
    source, target = (pl.col(end).str.slice(1).cast(pl.Int64) + BIG for end in ("source", "target"))
    return frame.select(
        "region",
        time=pl.from_epoch("time").dt.replace_time_zone("UTC"),
        payer=source,
        payee=pl.when(pl.int_range(pl.len()) != 7).then(target),
        about=pl.struct("channel", "amount"),
    )


def events_by_key(rows, by="region"):
    found = {}
    for row in rows:
        event = json.loads(row["event"])
        alarm = event["alarm"]
        assert (row["type"], row["alarm_id"]) == (event["type"], alarm["id"])
        assert (row["community"], row["rarity"]) == (alarm["community"], alarm["rarity"])
        assert row["time"].astimezone(UTC) == datetime.fromisoformat(event["time"])
        found.setdefault(row[by], []).append(event)
    return {key: sorted(own, key=lambda event: event["cursor"]) for key, own in found.items()}


def expected_events(frame, by="region", **settings):
    reports = coterie.detect_each(frame, by, jobs=1, **settings)
    assert all(report.events for report in reports.values())
    return {key: report.events for key, report in reports.items()}


def check_batch(spark, folder):
    frame = payments().sample(fraction=1, shuffle=True, seed=0)
    frame.write_parquet(folder / "rows.parquet")
    rows = spark.read.parquet(str(folder / "rows.parquet"))
    for settings in ({}, {"bucket": "1m", "amount": "about.amount", "where": "about.amount > 5"}):
        events = coterie.spark.detect(rows, by="region", skip_bad_rows=True, **settings)
        assert events.columns == "region type time alarm_id community rarity event".split()
        expected = expected_events(frame, skip_bad_rows=True, **settings)
        assert events_by_key(events.collect()) == expected
    emptied = coterie.spark.detect(rows, by="region", bucket="1m", where="region == 'nowhere'")
    assert emptied.collect() == []
    with pytest.raises(Exception, match=r"the network .*the target is missing"):
        coterie.spark.detect(rows, by="region", bucket="1m").collect()


def check_mistakes(spark):
    rows = spark.createDataFrame([], "time long, source string, target string, type int")
    assert coterie.spark.detect(rows, by="type").columns[:2] == ["type_", "type"]
    stream = spark.readStream.format("rate").load()
    for data, options, cause in [
        (rows, {"by": "tenant"}, "there is no column 'tenant'"),
        (rows, {"by": "type", "buckit": "1m"}, "did you mean bucket"),
        (rows, {"by": "type", "amount": "sum"}, "there is no column 'sum'"),
        (stream, {"by": "value"}, "needs the setting bucket"),
        (
            stream.selectExpr("timestamp", "value p", "1 qq", "2 zz", "3 c"),
            {"by": "c", "bucket": 1},
            "columns",
        ),
        (pl.DataFrame(), {"by": "type"}, "expected a Spark DataFrame"),
    ]:
        with pytest.raises(coterie.InputError, match=cause):
            coterie.spark.detect(data, **options)


def check_stream(spark, folder):
    frame, settings = payments(), {"bucket": "1m", "amount": "about.amount", "skip_bad_rows": True}
    (source := folder / "in").mkdir()
    # The second cut, at which the query stops, lies within the alarms and within a bucket.
    cuts = [0, 5000, int(0.83 * len(frame)), len(frame)]

    def arrive(number):
        part = frame[cuts[number] : cuts[number + 1]].sort(
            "time", descending=True, maintain_order=True
        )
        part.write_parquet(path := source / f"{number}.parquet")
        os.utime(path, (1e9 + number, 1e9 + number))

    def start(trigger, **changes):
        schema = spark.read.parquet(str(source)).schema
        rows = spark.readStream.schema(schema).option("maxFilesPerTrigger", 1).parquet(str(source))
        events = coterie.spark.detect(rows, by="region", **settings | changes)
        writer = events.writeStream.option("checkpointLocation", str(folder / "checkpoint"))
        return writer.trigger(**trigger).format("parquet").start(str(folder / "out"))

    def written():
        return events_by_key(spark.read.parquet(str(folder / "out")).collect())

    arrive(0)
    arrive(1)
    start({"availableNow": True}).awaitTermination()
    assert {events[-1]["type"] for events in written().values()} <= {"opened", "updated"}
    arrive(2)
    with pytest.raises(Exception, match="bucket was '1m' when the query's checkpoint was written"):
        start({"availableNow": True}, bucket="5m").awaitTermination()
    start({"availableNow": True}).awaitTermination()
    assert written() == expected_events(frame, **settings)


def check_idle_timeout(spark, folder):
    """A ring in the last bucket, which only the timeout can close."""
    ring = [(60 * step, a, b, 7) for step in range(2) for a in "abcd" for b in "abcd" if a < b]
    frame = pl.DataFrame(ring, ["time", "source", "target", "shop"], orient="row")
    frame.write_parquet(folder / "rows.parquet")
    rows = spark.readStream.schema(spark.read.parquet(str(folder)).schema).parquet(str(folder))
    settings = {"bucket": "1m", "nodes": 50, "p0": 0.01, "threshold": 10}
    events = coterie.spark.detect(rows, by="shop", idle_timeout="1ms", **settings)
    query = events.writeStream.format("memory").queryName("events").start()
    try:
        found = wait_for(lambda: spark.table("events").collect())
    finally:
        query.stop()
    assert events_by_key(found, "shop") == expected_events(frame, "shop", **settings)
    assert json.loads(found[0]["event"])["step"] == 2


def check_examples(_, folder):
    run_cli("sample", "payments", folder / "payments.csv").check_returncode()
    own, names = [e for page in PAGES for e in examples(page) if e.needs == "# Needs Spark."], {}
    assert len(own) == 2
    for example in own:  # Java has a working folder of its own
        files = r'"(payments.csv|arriving|checkpoint|events)"'
        example.check(run_python(re.sub(files, rf'"{folder}/\1"', example.code), names))


def test_spark_gives_the_events_of_detect_each(spark, tmp_path_factory):
    """This is one test, so that two workers never both start Spark."""
    check_mistakes(spark)
    for check in (check_batch, check_stream, check_idle_timeout, check_examples):
        check(spark, tmp_path_factory.mktemp("spark"))
