"""Figures and settings from the paper. Errors of SOC are in percentage points."""

from socd.engine.catalogue import Kernel

FILTERS = ("ukf", "ckf", "srckf", "mcc-ckf", "mee-ckf", "gmee-ckf", "mmee-ckf", "gmmee-srckf")


def _by_filter(*values: float) -> dict[str, float]:
    return dict(zip(FILTERS, values, strict=True))


# Table 2: the largest error, MAE and RMSE, in mV.
VOLTAGE_MV = {
    "UDDS -10": (282.9, 25.3, 39.8),
    "UDDS 25": (60.4, 15.5, 20.8),
    "UDDS 40": (78.9, 12.3, 16.5),
    "aged": (53.9, 28.1, 36.1),
}
# By table. Its MSE is the RMSE squared.
RMSE = {
    3: _by_filter(1.5611, 1.5479, 1.5469, 0.9742, 0.8288, 0.5772, 0.4639, 0.0645),
    4: _by_filter(1.5532, 1.5468, 1.5459, 1.1006, 0.8310, 0.6019, 0.4890, 0.0517),
    6: _by_filter(1.3879, 1.3749, 1.3746, 1.1991, 0.8349, 0.5801, 0.4429, 0.3733),
    7: _by_filter(1.7150, 1.7095, 1.7111, 1.5239, 1.1858, 1.0156, 0.6681, 0.3501),
    8: _by_filter(0.9828, 0.9771, 0.9774, 0.9182, 0.7543, 0.6101, 0.5015, 0.1558),
}
MAE = {
    3: _by_filter(1.3428, 1.3348, 1.3340, 0.8480, 0.6980, 0.4895, 0.3933, 0.0533),
    4: _by_filter(1.3418, 1.3373, 1.3365, 0.9565, 0.7154, 0.5149, 0.4130, 0.0411),
    6: _by_filter(1.0088, 1.0031, 1.0029, 0.8711, 0.5965, 0.4109, 0.3342, 0.3234),
    7: _by_filter(1.3192, 1.3164, 1.3176, 1.1791, 0.9151, 0.7916, 0.5480, 0.3171),
    8: _by_filter(0.8587, 0.8467, 0.8470, 0.7948, 0.6619, 0.5079, 0.4029, 0.1254),
}
# Table 5, under the uniform mixture.
MEAN_STEP_US = _by_filter(30.2, 31.1, 25.5, 70.5, 84.1, 80.6, 80.3, 92.9)
MAX_STEP_US = _by_filter(6210.5, 4778.0, 2889.2, 7735.1, 8631.3, 7504.0, 6893.9, 6986.1)
# Table 9: the RMSE with manual kernels, and with TSGA's.
MANUAL_AND_TUNED = {
    "UDDS 40": (0.5399, 0.3501),
    "UDDS 25": (0.2902, 0.0517),
    "UDDS -10": (0.5958, 0.3733),
    "US06 40": (0.2713, 0.1789),
    "US06 25": (0.1960, 0.1389),
    "US06 -10": (0.3960, 0.2214),
}
# By table, from the section that holds it.
KERNELS = {
    3: Kernel(0.5, 3.3662, 4.3453, 0.0007788, 0.0000983),
    4: Kernel(0.5, 2.324, 2.1413, 0.0004122, 0.00005),
    6: Kernel(0.5, 3.423, 3.121, 0.00005216, 0.000412),
    7: Kernel(0.5, 3.531, 2.9, 0.00007321, 0.0002352),
    8: Kernel(0.5, 1.52332, 1.8707, 0.00004143, 0.00041299),
}
# Sections 4.6 and 4.8.1.
MANUAL_US06 = Kernel(0.5, 2.231, 1.9, 0.00009143, 0.00003)
MANUAL_AGED = Kernel(0.5, 3.0, 2.4, 0.009, 0.00005)
