import matplotlib.pyplot as plt
import numpy as np

import splitkit as sk

result = sk.estimate("walk", hit="x >= 40", stop="x <= 0", paths=20, method="fixed-effort", seed=1)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
sk.plot.paths(result, left)
sk.plot.probability(result, right)

level = np.arange(2, 41)
right.plot(level, (7 / 3 - 1) / ((7 / 3) ** level - 1), "k", linewidth=0.6, label="exact")
right.legend(frameon=False, fontsize="small")
figure.savefig("walk.png", dpi=100)
