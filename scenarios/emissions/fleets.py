"""Fleets of cars, as shares by emission class."""

DEFAULT_CAR = "HBEFA4/PC_petrol_Euro-4"  # SUMO's emission class for a type that names none.
ELECTRIC_CAR = "HBEFA4/PC_BEV"
_VAN = "HBEFA4/LCV_diesel_N1-III_Euro-6ab"
# What SUMO gives a type of each vehicle class that names no emission class. The other classes get the default car's.
DEFAULT_BY_VEHICLE_CLASS = {
    "emergency": _VAN,
    "delivery": _VAN,
    "bus": "HBEFA4/UBus_Std_gt15-18t_Euro-VI_A-C",
    "coach": "HBEFA4/Coach_3-Axes_gt18t_Euro-VI_A-C",
    "truck": "HBEFA4/RT_le7.5t_Euro-VI_A-C",
    "trailer": "HBEFA4/TT_AT_gt34-40t_Euro-VI_A-C",
    "motorcycle": "HBEFA4/MC_4S_gt250cc_preEuro",
    "moped": "HBEFA4/Moped_le50cc_Euro-2",
    "evehicle": "Zero/default",
}

# The share in per cent of each class with over 0.1% of the cars of 2022 in HBEFA 4.2, from SUMO's documentation.
_CARS_2022 = {
    "petrol_Euro-1": 1.60,
    "petrol_Euro-2": 1.00,
    "petrol_Euro-3": 2.49,
    "petrol_Euro-4": 18.60,
    "petrol_Euro-5": 13.64,
    "petrol_Euro-6ab": 14.34,
    "petrol_Euro-6c": 0.49,
    "petrol_Euro-6d-temp": 7.16,
    "petrol_Euro-6d": 6.28,
    "diesel_Euro-1": 0.23,
    "diesel_Euro-2": 0.36,
    "diesel_Euro-3": 1.24,
    "diesel_Euro-3_(DPF)": 0.21,
    "diesel_Euro-4": 1.07,
    "diesel_Euro-4_(DPF)": 3.32,
    "diesel_Euro-5": 4.18,
    "diesel_Euro-5_other_SU_before_software_update": 0.18,
    "diesel_Euro-5_EA189_after_software_update": 3.47,
    "diesel_Euro-5_other_SU_after_software_update": 1.13,
    "diesel_Euro-6ab": 6.24,
    "diesel_Euro-6ab_SU_before_software_update": 0.17,
    "diesel_Euro-6ab_SU_after_software_update": 1.58,
    "diesel_Euro-6c": 0.48,
    "diesel_Euro-6d-temp": 3.51,
    "diesel_Euro-6d": 3.21,
    "BEV": 1.51,
    "PHEV_petrol_Euro-6d_(El)": 0.37,
    "PHEV_petrol_Euro-6d_(P)": 0.62,
    "PHEV_petrol_Euro-6ab_(El)": 0.11,
    "PHEV_petrol_Euro-6ab_(P)": 0.18,
    "LPG_petrol_Euro-4_(LPG)": 0.31,
}
FLEETS = {"cars-2022": {f"HBEFA4/PC_{name}": share for name, share in _CARS_2022.items()}}
