"""HiGHS fixes a process's threads at its first solve."""

import sys

from tests.support import EXAMPLES, command

SCRIPT = """
import sys, highspy, gridwright

def theirs():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 2)
    highs.minimize(highs.addVariable(3, 9))
    assert highs.getObjectiveValue() == 3

def ours():
    assert gridwright.solve("siting", sys.argv[1]).status == "optimal"

ours(), theirs(), ours(), theirs()
"""


def test_our_solves_and_the_callers_on_two_threads_take_turns():
    command(sys.executable, "-c", SCRIPT, EXAMPLES / "sumatra")
