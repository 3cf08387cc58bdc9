"""PySpark on two local cores. Reads in.jsonl, and writes a folder spark-RULE for each rule named."""

import sys

from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as F

# Given, so that Spark does not read the file twice to infer it.
SCHEMA = """transaction_id STRING, customer_id STRING, merchant STRING, amount DOUBLE, currency STRING,
    method STRING, status STRING, event_time STRING, published_at STRING"""

spark = (
    SparkSession.builder.master("local[2]")
    .config("spark.ui.enabled", "false")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.driver.memory", "4g")
    .config("spark.sql.shuffle.partitions", "2")
    .getOrCreate()
)
payments = spark.read.schema(SCHEMA).json("in.jsonl")

# dropDuplicates keeps any one copy. In a single partition that is the first.
in_order = payments.coalesce(1)


def first_by(direction):
    ranked = Window.partitionBy("transaction_id").orderBy(direction(F.to_timestamp("event_time")), direction("line"))
    numbered = in_order.withColumn("line", F.monotonically_increasing_id()).withColumn("n", F.row_number().over(ranked))
    return numbered.where("n = 1").drop("line", "n")


def normalised():
    key = F.lower(F.trim(F.regexp_replace("transaction_id", r"\s+", " ")))
    return in_order.withColumn("key", key).dropDuplicates(["key"]).drop("key")


RULES = {
    "timed": lambda: payments.dropDuplicates(["transaction_id"]),
    "exact": payments.dropDuplicates,
    "by-column": lambda: in_order.dropDuplicates(["transaction_id"]),
    "normalised": normalised,
    "earliest": lambda: first_by(F.asc),
    "latest": lambda: first_by(F.desc),
}

for rule in sys.argv[1:]:
    RULES[rule]().write.mode("overwrite").json(f"spark-{rule}")
