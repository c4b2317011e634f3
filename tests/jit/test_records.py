import numba
import pytest

from lpacfd.arrays import Floats
from lpacfd.jit.records import Record, allocate, field_names, read_layout, run


class Tank(Record):
    level: float = 2.5
    open: bool
    log: Floats = run(lambda length: length, cold=True)
    pair: Floats = run(2)


class Plant(Record):
    count: int
    tank: Tank


def top_up(buffer):
    plant = Plant(buffer)
    plant.count += 3
    plant.tank.level *= 2
    plant.tank.open = plant.count > 2
    plant.tank.log[-1] = plant.tank.pair[0] = len(plant.tank.log)


@pytest.mark.parametrize("function", [top_up, numba.njit(_nrt=False)(top_up)])
def test_records_write_through_in_python_and_in_a_kernel_whatever_their_runs(function):
    for length in (1, 7):
        buffer, warm = allocate(Plant, length)
        function(buffer)
        layout = read_layout(buffer, field_names(Plant))
        assert {name: buffer[at : at + n].tolist() for name, (at, n) in layout.items()} == {
            "count": [3],
            "tank.level": [5],
            "tank.open": [1],
            "tank.log": [0] * (length - 1) + [length],
            "tank.pair": [length, 0],
        }
        assert layout["tank.log"][0] == warm


def test_a_kernel_takes_a_record_from_python():
    tank = Plant(allocate(Plant, 4)[0]).tank
    assert numba.njit(lambda tank: tank.level + len(tank.log))(tank) == 6.5


def writes_foreign(tank):
    tank.count = 1


@pytest.mark.parametrize("function", [lambda tank: tank.count, writes_foreign])
def test_a_foreign_field_fails_to_compile_and_fails_in_python(function):
    tank = Plant(allocate(Plant, 1)[0]).tank
    with pytest.raises(numba.TypingError, match="count"):
        numba.njit(function)(tank)
    with pytest.raises(AttributeError, match="count"):
        function(tank)
