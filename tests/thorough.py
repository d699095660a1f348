"""Tests of which the default run takes a sample, and `pytest -m slow` the rest."""

import inspect

import pytest
from hypothesis import given, settings


def slow(*values):
    """One slow case of a parametrised test."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_but(names, *quick):
    """The names as cases of a parametrised test, all slow but the `quick` ones."""
    assert set(quick) <= set(names)
    return [name if name in quick else slow(name) for name in names]


def for_all(*strategies, quick, thorough, **named_strategies):
    """Hypothesis's `given`, as a test with `quick` examples and a slow one with `thorough` examples."""

    def decorate(check):
        runs = {
            examples: settings(max_examples=examples)(given(*strategies, **named_strategies)(check))
            for examples in (quick, thorough)
        }

        def test(examples, **arguments):
            runs[examples](**arguments)

        # pytest reads from the signature which fixtures and parameters to pass.
        names = [*inspect.signature(runs[quick]).parameters, "examples"]
        test.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        )
        return pytest.mark.parametrize("examples", [quick, slow(thorough)])(test)

    return decorate
