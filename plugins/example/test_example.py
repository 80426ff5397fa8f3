import ecimg.testing


def test_greedy_keeps_the_contract() -> None:
    ecimg.testing.check_algorithm("greedy")


def test_mean_share_keeps_the_contract() -> None:
    ecimg.testing.check_fusion("mean-share")


def test_best_hole_keeps_the_contract() -> None:
    ecimg.testing.check_sizer("best-hole")
