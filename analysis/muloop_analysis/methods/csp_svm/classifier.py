"""CSP and a linear SVM under cross-validation, on plain arrays.

`covariances` is (trials, channels, channels), and `right` says which trials are of the right hand.
"""

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.svm import SVC

from muloop.types import FloatArray
from muloop_analysis.methods.csp_svm.parameters import Parameters
from muloop_analysis.power import TINY
from muloop_classifier.features import filtered_power, log_power
from muloop_classifier.spatial import csp
from muloop_classifier.validation import trial_splits


def hits(
    covariances: FloatArray, right: NDArray[np.bool_], p: Parameters, repeats: int
) -> FloatArray:
    """For each trial, the share of repeats that classed it right while it was left out."""
    total = np.zeros(len(right))
    count = 2 * min(p.pairs, covariances.shape[1] // 2)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for training, test in trial_splits(right, folds=p.folds, repeats=repeats, seed=p.seed):
            labels, known = right[training], covariances[training]
            filters = csp(known[~labels], known[labels], count)
            features = log_power(filtered_power(covariances, filters))
            even = {False: 0.5 / (~labels).mean(), True: 0.5 / labels.mean()}
            machine = SVC(kernel="linear", C=p.penalty, class_weight=even)
            machine.fit(features[training], labels)
            total[test] += machine.predict(features[test]) == right[test]
    return total / repeats


def by_hand(shares: FloatArray, right: NDArray[np.bool_]) -> FloatArray:
    """Accuracy (left/right/both, ...) from hits (..., trials). Both is the mean of the hands."""
    hands = shares[..., ~right].mean(axis=-1), shares[..., right].mean(axis=-1)
    return np.array([*hands, (hands[0] + hands[1]) / 2])


def patterns(covariances: FloatArray, right: NDArray[np.bool_]) -> FloatArray:
    """How the sources that are weakest for the left and for the right hand show on the scalp.

    (2, channels), each scaled so that its largest weight is 1.
    """
    filters = csp(covariances[~right], covariances[right], 2)[[0, -1]]
    normalised = covariances / (np.trace(covariances, axis1=1, axis2=2)[:, None, None] + TINY)
    found = filters @ (normalised[~right].mean(axis=0) + normalised[right].mean(axis=0))
    scaled: FloatArray = found / np.take_along_axis(found, np.abs(found).argmax(axis=1)[:, None], 1)
    return scaled
