"""spark DATA WIDTH CORES PARTITIONS ITERATIONS JVM_OPTIONS OUTPUT: MLlib's logistic regression."""

import json
import sys
import time
from pathlib import Path

from pyspark.ml.classification import LogisticRegression
from pyspark.sql import SparkSession, functions


def main(data: str, width: str, cores: str, partitions: str, iterations: str, jvm_options: str,
         output: str) -> None:
    spark = (SparkSession.builder.master(f"local[{cores}]")
             .config("spark.driver.host", "127.0.0.1").config("spark.driver.memory", "2g")
             .config("spark.driver.extraJavaOptions", jvm_options)
             .config("spark.ui.enabled", "false").config("spark.ui.showConsoleProgress", "false")
             .config("spark.sql.warehouse.dir", str(Path(output).parent)).getOrCreate())
    spark.sparkContext.setLogLevel("ERROR")
    rows = (spark.read.format("libsvm").option("numFeatures", width).load(data)
            .withColumn("label", (functions.col("label") > 0).cast("double"))
            .repartition(int(partitions)).cache())
    # Without standardization=False the penalty would be on rescaled coefficients.
    estimator = LogisticRegression(regParam=1 / rows.count(), fitIntercept=False, tol=0,
                                   standardization=False, maxIter=int(iterations))
    began = time.perf_counter()
    model = estimator.fit(rows)
    seconds = time.perf_counter() - began
    Path(output).write_text(json.dumps({"seconds": seconds,
                                        "rounds": model.summary.totalIterations,
                                        "theta": model.coefficients.toArray().tolist()}))
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
