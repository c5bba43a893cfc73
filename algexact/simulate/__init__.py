"""Generating models, and studies of size and power on their samples."""

from algexact.simulate._methods import DifMethod
from algexact.simulate._nominal import NominalItem, paper_design, random_design
from algexact.simulate._run import run_study
from algexact.simulate._sample_size import SampleSize, sample_size
from algexact.simulate._scales import LogisticScale, NormalScale
from algexact.simulate._study import Study
from algexact.simulate._usual_scales import equicorrelated, multidimensional, rasch, two_parameter

__all__ = [
    "DifMethod",
    "LogisticScale",
    "NominalItem",
    "NormalScale",
    "SampleSize",
    "Study",
    "equicorrelated",
    "multidimensional",
    "paper_design",
    "random_design",
    "rasch",
    "run_study",
    "sample_size",
    "two_parameter",
]
