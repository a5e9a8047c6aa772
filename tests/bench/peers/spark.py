"""spark PROGRAM DATA WIDTH CORES PARTITIONS ITERATIONS JVM_OPTIONS OUTPUT: a fit in local Spark.

PROGRAM is mllib or curvet. Each is timed from a cached data frame in the form that it takes.
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

from pyspark.ml.classification import LogisticRegression
from pyspark.ml.functions import vector_to_array
from pyspark.sql import DataFrame, SparkSession, functions

TOLERANCE = 1e-8  # of curvet's gradient norm, as in the other benchmarks


def fit_mllib(rows: DataFrame, width: int, iterations: int) -> dict[str, Any]:
    # Without standardization=False the penalty would be on rescaled coefficients.
    estimator = LogisticRegression(regParam=1 / rows.cache().count(), fitIntercept=False, tol=0,
                                   standardization=False, maxIter=iterations)
    began = time.perf_counter()
    model = estimator.fit(rows)
    return {"seconds": time.perf_counter() - began, "rounds": model.summary.totalIterations,
            "theta": model.coefficients.toArray().tolist()}


def fit_curvet(rows: DataFrame, width: int, iterations: int) -> dict[str, Any]:
    import curvet.spark
    columns = [functions.col("x")[j].alias(f"x{j}") for j in range(width)]
    table = rows.select("label", vector_to_array("features").alias("x")).select("label", *columns)
    table.cache().count()
    events: list[curvet.Event] = []
    began = time.perf_counter()
    model = curvet.spark.glm(None, table, label="label", no_intercept=True, tol=TOLERANCE,
                             progress=events.append).model
    seconds = time.perf_counter() - began
    [workers] = [event.fields["shards"] for event in events if event.name == "fit"]
    coefficients = dict(zip(model["features"], model["coef"]))
    return {"seconds": seconds, "rounds": model["fit"]["messages"] / (2 * workers),
            "theta": [coefficients[f"x{j}"] for j in range(width)]}


FITS = {"mllib": fit_mllib, "curvet": fit_curvet}


def main(program: str, data: str, width: str, cores: str, partitions: str, iterations: str,
         jvm_options: str, output: str) -> None:
    os.environ["PYSPARK_PYTHON"] = sys.executable
    spark = (SparkSession.builder.master(f"local[{cores}]")
             .config("spark.driver.host", "127.0.0.1").config("spark.driver.memory", "2g")
             .config("spark.driver.extraJavaOptions", jvm_options)
             .config("spark.ui.enabled", "false").config("spark.ui.showConsoleProgress", "false")
             .config("spark.sql.warehouse.dir", str(Path(output).parent)).getOrCreate())
    spark.sparkContext.setLogLevel("ERROR")
    rows = (spark.read.format("libsvm").option("numFeatures", width).load(data)
            .withColumn("label", (functions.col("label") > 0).cast("double"))
            .repartition(int(partitions)))
    Path(output).write_text(json.dumps(FITS[program](rows, int(width), int(iterations))))
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
