"""The answer to a Prometheus range query."""

from lpacfd.errors import InputError
from lpacfd.formats.prometheus.query_result import parse_query_result, query_error

_MATRIX = b'{"status":"success","warnings":["w"],"data":{"resultType":"matrix","result":[%s]}}'
SEEDS = [
    _MATRIX % b'{"metric":{"__name__":"a","job":"b"},"values":[[1.5,"2"],[2,"NaN"],[1e30,"x"]]}',
    _MATRIX % b'{"metric":{},"histograms":[[2,{"count":"1"}]]},{"values":[[1]]}',
    b'{"status":"error","errorType":"bad_data","error":"parse error\\u001b"}',
    b"<html>",
]
WORDS = [b'"metric":{', b'"values":[', b'"histograms":[', b'"__name__":', b"1e999", b"null"]

AFTER_MS, THROUGH_MS = 1000, 5000


def check(data):
    assert query_error(data).isprintable()
    try:
        result = parse_query_result(data, "query")
    except InputError as error:
        assert str(error).isprintable()
        return
    assert result.warning.isprintable()
    batch = result.batch(dict.fromkeys(result.series, AFTER_MS), THROUGH_MS)
    assert ((batch.times > AFTER_MS * 10**6) & (batch.times <= THROUGH_MS * 10**6)).all()
    assert len(batch.times) == len(batch.values) == len(batch.series)
