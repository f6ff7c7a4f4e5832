"""Which columns of a task table are states."""

import pytest

from metalloc_gym import load_instance, make_metric
from metalloc_gym.files.tasks import read_task_system
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.reductions import task_system
from metalloc_gym.support.errors import InputError
from tests.metalloc_gym.files.saving import every_way

COSTS = [[9, 2], [1, 7], [8, 3], [4, 6]]
DATES = "2040-02-28 2040-02-29 2040-03-01 2040-03-02"


def table(**columns):
    rows = zip(*([name, *cells.split()] for name, cells in columns.items()), strict=True)
    return "".join("¦".join(row) + "\n" for row in rows)


def assert_read(instance, costs, names):
    wanted = task_system(UniformMetric(len(costs[0]), 0.5), costs)
    assert (list(instance.requests), instance.metric.names) == (list(wanted.requests), names)


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize(
    "times",
    [
        {"HOUR": "22 23 0 1"},
        {"Hour_UTC": "9 9 10 14"},
        {"timeStamp": "2200000900 2200000300 2200000007 2200000000"},
        {"time": "0.5 0.75 2 9.25"},
        {"date": "20400228 20400229 20400301 20400302"},
        {"Month": "11 12 1 2"},
        {"month": "Nov Dec Jan Feb"},
        {"day": "30 31 1 2"},
        {"step": "0 10 20 30"},
        {"T": "1 2 3 4"},
        {"index": "3 4 7 8"},
        {"delivery_period": "1 2 3 4"},
        {"Datum": DATES, "Uhrzeit": "0:00 6:30 12:00 18:00"},
        {"year": "2040 2040 2040 2040", "month": "2 2 2 3", "day": "29 29 29 1", "hour": "3 9 9 9"},
    ],
    ids=",".join,
)
def test_a_time_is_no_state(times, place, file, caplog):
    columns = [("gas", "9 1 8 4"), ("wind", "2 7 3 6")]
    columns[place:place] = times.items()
    for _, content in every_way(table(**dict(columns))):
        assert_read(read_task_system(file(content)), COSTS, ("gas", "wind"))
    assert repr(next(iter(times))) in caplog.text and "--column" in caplog.text


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        (",gas,wind", "{i},{a},{b}", ("gas", "wind")),
        ("gas,,wind", "{a},{i},{b}", ("gas", "wind")),
        (",Unnamed: 0,gas,wind", "{i},{i},{a},{b}", ("gas", "wind")),
        ("# hour gas wind", "{i} {a} {b}", ("gas", "wind")),
        ("when gas wind", "2040-01-01 0{i}:00 {a} {b}", ("gas", "wind")),
        ("date,101,205", "1/{i}/2040,{a},{b}", ("101", "205")),
        ("gas,wind,note", "{a},{b},checked", ("gas", "wind")),
        ("hour,101,205", "{i},{a},{b}", ("101", "205")),
        ("", "2040-01-01,0{i}:00,{a},{b}", None),
    ],
)
def test_times_without_a_name_and_states_with_numbers(header, row, names, file):
    rows = [row.format(i=i, a=a, b=b) for i, (a, b) in enumerate(COSTS, 1)]
    assert_read(read_task_system(file("\n".join([header, *rows]))), COSTS, names)


@pytest.mark.parametrize(
    "header", ["day,night,dusk", "t,s,u", "step,ramp,lift", "hour 1,hour 2,hour 3", "timer,a,b"]
)
def test_a_state_may_look_like_a_time(header, file):
    instance = read_task_system(file(header + "\n5,1,0\n0,2,4\n7,0,1\n2,2,2\n"))
    assert_read(instance, [[5, 1, 0], [0, 2, 4], [7, 0, 1], [2, 2, 2]], tuple(header.split(",")))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (table(time="5 0 7 2", gas="9 1 8 4", wind="2 7 3 6"), ("gas", "wind")),
        ("0¦9¦2\n1¦1¦7\n2¦8¦3\n3¦4¦6\n", None),
    ],
)
def test_the_option_or_the_metric_settles_a_doubt(text, names, file):
    path = file(text.replace("¦", ","))
    with pytest.raises(InputError, match=r"column 1 .*may be a time or a state.*--column 2,3"):
        read_task_system(path)
    assert_read(read_task_system(path, column="2,3"), COSTS, names)
    assert_read(read_task_system(path, UniformMetric(2, 0.5)), COSTS, names)
    assert read_task_system(path, column="1,2,3").metric.n == 3
    assert read_task_system(path, UniformMetric(3, 0.5)).metric.n == 3


@pytest.mark.parametrize("comment", ["cost per hour", "time in hours", "my data"])
def test_a_comment_in_prose_is_no_header(comment, file):
    instance = read_task_system(file(f"# {comment}\n1 5 0\n4 2 4\n5 0 1\n"))
    assert_read(instance, [[1, 5, 0], [4, 2, 4], [5, 0, 1]], None)


def test_a_point_of_the_metric_is_a_state(file):
    metric = make_metric(file("from,to\nhour,gas\n", "edges.csv"))
    instance = read_task_system(file("step,gas,hour\n7,9,1\n2,1,2\n"), metric)
    assert_read(instance, [[1, 9], [2, 1]], ("hour", "gas"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,a,b\n1,4,5\n2,,\n3,1,1\n", "line 3 has no costs"),
        ("date,a,b\n1/1/2040,,\n1/2/2040,4,5\n", "line 2 has no costs"),
        ("hour,a,b\n1,4,5\n2,,3\n", "line 3: the cost in column 2 is missing"),
        ("hour,a,b\n1,4,5\n2,3", "line 3: .*cut off"),
        ("a,b\n1,4\n2,3,9\n", "line 3: it has 3 cells, but the header has 2"),
        ("1,4\n2,3,9\n5,5\n", "line 2: it has 3 cells, but most lines have 2"),
        ("hour,price\n1,4\n2,3\n", "fewer than 2 states"),
        ("a,b,c\n$4,1,2\n$5,3,1\n", r"'\$4' is not a number"),
        ("a,b,note\n4,1,2 kW\n5,3,1 kW\n", "'2 kW' is not a number.*--column"),
    ],
)
def test_a_broken_table_is_refused(text, message, file):
    with pytest.raises(InputError, match=message):
        read_task_system(file(text))


def test_the_command_takes_the_states(file, metalloc):
    path = file("wind,note,gas\n2,cold,9\n7,warm,1\n")
    assert metalloc("import", "mts", path, "--column", "gas,wind", "--out", "t.json").status == 0
    assert_read(load_instance("t.json"), COSTS[:2], ("gas", "wind"))
