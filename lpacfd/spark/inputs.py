"""The job's streams of readings: a folder of files, or Kafka."""

import re
from pathlib import Path

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.types import StringType, StructField, StructType

from lpacfd.errors import InputError
from lpacfd.formats.text import decode_text

_OPTION = re.compile(r"([\w.]+)\s*=\s*(.*[^\\]|)")
_IN_QUOTES = re.compile(r"""^(["'])(.*)\1$""")
_READING = ("series", "time", "value")
# Times stay text, so that they are read by the daemon's rules and not by Spark's.
_RECORD = "series string, time string, value string, labels map<string, string>"
_PARQUET = "series string, time timestamp, value double, labels map<string, string>"


def read_source_options(path: str) -> dict[str, str]:
    """Lines of `name=value`. No error repeats one, since they hold passwords."""
    try:
        text = decode_text(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"--source-options: cannot read {path}: {error.strerror}") from None
    options = {}
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if line and not line.startswith("#"):
            if not (found := _OPTION.fullmatch(line)):
                raise InputError(f"{path}:{number}: write each option on one line, as name=value")
            options[found[1]] = _IN_QUOTES.sub(r"\2", found[2])
    return options


def from_files(
    spark: SparkSession, folder: str, form: str, most: int | None, **options: str
) -> DataFrame:
    """CSV and Parquet files must all have the columns of those that are there at the start."""
    # By default Spark skips, in silence, a file a week older than the newest that it has seen.
    reader = spark.readStream.format(form).option("maxFileAge", "36500d").options(**options)
    if most:
        reader = reader.option("maxFilesPerTrigger", most)
    if form == "json":
        return reader.schema(_RECORD).load(folder)
    try:
        found = (
            spark.read.format(form).options(**options).option("header", True).load(folder).schema
        )
    except AnalysisException as error:
        if error.getCondition() == "PATH_NOT_FOUND":
            raise InputError(f"--input: there is no folder {folder}") from None
        if error.getCondition() != "UNABLE_TO_INFER_SCHEMA":
            raise
        found = StructType()
    if form == "parquet":
        return reader.schema(found or _PARQUET).load(folder)
    columns = found or StructType([StructField(name, StringType()) for name in _READING])
    table = reader.schema(columns).options(header=True, enforceSchema=False).load(folder)
    labels = [name for name in columns.names if name.lower() not in _READING]
    if not labels:
        return table
    values = [sql.col(f"`{name.replace('`', '``')}`") for name in labels]
    return table.withColumn("labels", sql.struct(*values))


def from_kafka(
    spark: SparkSession, servers: str, topics: str, most: int | None, **options: str
) -> DataFrame:
    own = {"kafka.bootstrap.servers": servers, "subscribe": topics, "startingOffsets": "earliest"}
    if most:
        own["maxOffsetsPerTrigger"] = str(most)
    reader = spark.readStream.format("kafka").options(**own).options(**options)
    try:
        return from_messages(reader.load())
    except AnalysisException as error:
        if "Failed to find data source" not in str(error):
            raise
        raise InputError(
            "--kafka needs Spark's connector: give spark-submit "
            f"--packages org.apache.spark:spark-sql-kafka-0-10_2.13:{spark.version}"
        ) from None


def from_messages(messages: DataFrame) -> DataFrame:
    """A record without a time gets its message's, as the daemon would give it that of arrival."""
    record = sql.from_json(sql.col("value").cast("string"), _RECORD)
    sent = (sql.unix_micros("timestamp") / sql.lit(1_000_000).cast("decimal(7)")).cast("string")
    return messages.select(record.alias("record"), sent.alias("sent")).select(
        "record.series",
        sql.coalesce("record.time", "sent").alias("time"),
        "record.value",
        "record.labels",
    )
