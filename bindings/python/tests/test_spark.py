"""curvet.spark.glm, in local Spark."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pytest
from pyspark.sql import SparkSession

import curvet
from support import FORMULA, assert_is_pooled_fit, patients, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def spark(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Any]:
    session = (SparkSession.builder.master("local[3]").config("spark.driver.host", "127.0.0.1")
               .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1")
               .config("spark.ui.enabled", "false")
               .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
               .getOrCreate())
    yield session
    session.stop()


@pytest.fixture(autouse=True)
def leaves_no_job(spark: Any) -> Iterator[None]:
    yield
    wait_until(lambda: not spark.sparkContext.statusTracker().getActiveJobsIds())


def test_more_partitions_than_slots_give_the_pooled_model(spark: Any) -> None:
    rows = patients(3000)
    rows.loc[::13, "dose"] = np.nan
    events: list[curvet.Event] = []
    data = spark.createDataFrame(rows).repartition(7)
    assert_is_pooled_fit(curvet.spark.glm(FORMULA, data, progress=events.append), rows)
    assert [event.fields["shards"] for event in events if event.name == "fit"] == [3]


def test_an_empty_partition_and_decimals(spark: Any) -> None:
    rows = patients(3000)
    data = spark.createDataFrame(rows).repartition(3, "sex")
    data = data.withColumn("dose", data["dose"].cast("decimal(5, 2)"))
    assert 0 in data.rdd.glom().map(len).collect()
    assert_is_pooled_fit(curvet.spark.glm(FORMULA, data), rows)


def test_errors_name_their_cause(spark: Any) -> None:
    data = spark.createDataFrame(patients()).repartition(4)
    with pytest.raises(curvet.InputError, match='"agee"'):
        curvet.spark.glm("sick ~ agee", data)
    with pytest.raises(curvet.CurvetError, match='no column "agee" for --categorical'):
        curvet.spark.glm(FORMULA, data, categorical="agee")
    with pytest.raises(curvet.NetworkError, match="of 4 workers joined in 2 s"):
        curvet.spark.glm(FORMULA, data, workers=4, timeout=2)
