"""What a scenario file gets for the settings that it leaves out.

The values are those of QuaDRiGa 2.8.1's template, which `write_conf_file(name, true)` gives for a
scenario without settings.
"""

# Any other slope, correlation or spread is 0.
DEFAULTS: dict[str, float] = {
    "NumClusters": 6,
    "NumSubPaths": 20,
    "r_DS": 2,
    "LNS_ksi": 3,
    "DS_mu": -6,
    "DS_sigma": 0.5,
    "SF_sigma": 8,
    "XPR_sigma": 10,
    **dict.fromkeys(["AS_D_mu", "AS_A_mu"], 1),
    **dict.fromkeys(["ES_D_mu", "ES_A_mu"], 0.3),
    **dict.fromkeys(["KF_mu", "XPR_mu"], 0),
    **{f"{name}_sigma": 0.2 for name in ("AS_D", "AS_A", "ES_D", "ES_A")},
    **{f"{name}_lambda": 20 for name in ("DS", "KF", "SF", "AS_D", "AS_A", "ES_D", "ES_A", "XPR")},
}

# The features that the emulator lacks, at the values that switch them off.
SWITCHED_OFF: dict[str, float] = {
    "GR_enabled": 0,
    "GR_epsilon": 0,
    "LOS_scatter_radius": 0,
    "PL_usePLa": 0,
    "PerClusterDS": 0,
    "PerClusterDS_gamma": 0,
    "PerClusterDS_min": 0,
    "SC_lambda": 0,
    "absTOA_mu": -100,
    "absTOA_sigma": 0,
    "absTOA_lambda": 0,
}
