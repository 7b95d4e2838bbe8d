import os
D = {0: .02, 1: .02, 2: .02, 3: 2, 4: 10, 5: .5, 6: .2, 7: 1, 8: 1, 9: 0, 10: 1, 11: .1, 12: 1, 13: 10, 14: 0.25, 15: 1, 16: 0, 21: .2, 22: .1, 23: 2}
for item in os.environ.get("T", "").split():
    k, v = item.split("=")
    D[int(k)] = float(v)
for k, v in D.items():
    T[k] = v
