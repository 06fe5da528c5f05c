"""The four rhythm classes, in the order that every model answers in.

Data with binary labels uses the first two: N then stands for any rhythm but AF.
"""

CLASSES = ("N", "A", "O", "~")
CLASS_NAMES = {"N": "Normal", "A": "Atrial fibrillation", "O": "Other rhythm", "~": "Too noisy"}
PROBABILITY_COLUMNS = ("p_N", "p_A", "p_O", "p_noise")
NORMAL, AF, OTHER, NOISE = range(len(CLASSES))
