"""Turns a partition's Arrow rows into one chunk for each bucket."""

import itertools
import json
from collections.abc import Iterable, Iterator
from datetime import tzinfo

import msgspec
import numpy as np
import pyarrow as pa
from pyspark import TaskContext

from lpacfd.arrays import Ints
from lpacfd.readings.batch import NO_TIME, Drops, Reason
from lpacfd.readings.keys import SeriesKey, series_id, series_key
from lpacfd.spark.chunks import Chunk
from lpacfd.spark.stamps import read_times

_ROWS_AT_ONCE = 2_000_000


def pack_rows(
    batches: Iterable[pa.RecordBatch], buckets: int, zone: tzinfo
) -> Iterator[pa.RecordBatch]:
    """Every bucket gets a chunk, if only an empty one, so that its silent series age."""
    task = TaskContext.get()
    partition = task.partitionId() if task else 0
    for number, table in enumerate(_tables(batches)):
        packed = map(msgspec.msgpack.encode, _split(table, (partition, number), buckets, zone))
        yield pa.record_batch(
            {"bucket": pa.array(range(buckets), pa.int32()), "chunk": pa.array(packed, pa.binary())}
        )


def _tables(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    waiting, rows = [], 0
    for batch in batches:
        waiting.append(batch)
        rows += batch.num_rows
        if rows >= _ROWS_AT_ONCE:
            yield pa.Table.from_batches(waiting)
            waiting, rows = [], 0
    if rows:
        yield pa.Table.from_batches(waiting)


def _split(
    table: pa.Table, position: tuple[int, int], buckets: int, zone: tzinfo
) -> Iterator[Chunk]:
    drops = Drops()
    if nameless := table["series"].null_count:
        drops.add(Reason.MALFORMED, "a row has no series", nameless)
        table = table.filter(table["series"].is_valid())
    times = read_times(table["time"].combine_chunks(), zone, drops)
    if not (timed := times != NO_TIME).all():
        table, times = table.filter(timed), times[timed]
    values = table["value"].to_numpy()
    keys, series = _identify(table)

    bucket_of = np.array(
        [int(series_id(key), 16) % buckets for key in keys], np.min_scalar_type(buckets)
    )
    key_order, key_ends = _by_bucket(bucket_of, buckets)
    row_order, row_ends = _by_bucket(bucket_of[series], buckets)
    places = np.empty(len(keys), np.int32)
    places[key_order] = np.arange(len(keys)) - key_ends[bucket_of[key_order]]
    newest = int(times.max(initial=NO_TIME))
    for bucket, (first, end) in enumerate(itertools.pairwise(row_ends)):
        rows = row_order[first:end]
        own = [keys[code] for code in key_order[key_ends[bucket] : key_ends[bucket + 1]].tolist()]
        columns = (places[series[rows]].data, times[rows].data, values[rows].data)
        yield Chunk(position, newest, own, *columns, Drops() if bucket else drops)


def _by_bucket(bucket_of: Ints, buckets: int) -> tuple[Ints, Ints]:
    """A stable order by bucket, and where in it each bucket starts and the last one ends."""
    sizes = np.bincount(bucket_of, minlength=buckets)
    return np.argsort(bucket_of, kind="stable"), np.append(0, np.cumsum(sizes))


def _identify(table: pa.Table) -> tuple[list[SeriesKey], Ints]:
    """The series' keys, and each row's position among them."""
    encoded = table["series"].combine_chunks().dictionary_encode()
    names, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    if "labels" not in table.column_names:
        return [series_key(name) for name in names], codes
    labelled = table["labels"].combine_chunks().fill_null("{}").dictionary_encode()
    label_sets = [_labels(text) for text in labelled.dictionary.to_pylist()]
    pairs = pa.array(labelled.indices.to_numpy().astype(np.int64) * len(names) + codes)
    pairs = pairs.dictionary_encode()
    keys = [
        series_key(names[pair % len(names)], label_sets[pair // len(names)])
        for pair in pairs.dictionary.to_pylist()
    ]
    return keys, pairs.indices.to_numpy()


def _labels(text: str) -> dict[str, str]:
    return {
        label: value if isinstance(value, str) else json.dumps(value)
        for label, value in json.loads(text).items()
        if value is not None
    }
