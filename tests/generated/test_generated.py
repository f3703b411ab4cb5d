"""A few of the generated models. `make hunt` takes a thousand."""

import pytest

from .laws import Subject, laws_for
from .models import generate

SEEDS = (1, 2, 3, 4, 5, 7, 9, 10, 11, 17, 19, 21, 50, 59)  # quick ones


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answers_for_a_generated_model_agree(seed, tmp_path):
    generated = generate(seed)
    subject = Subject(generated, tmp_path)
    comparisons = [each for law in laws_for(generated) for each in law(subject)]
    assert comparisons
    assert not [each for each in comparisons if each.is_silently_wrong]
    assert not subject.warnings
