"""The paper's own estimator: three states on a 2-RC model, for comparison with socd's."""
