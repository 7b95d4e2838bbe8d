import os
D = {0: .08, 1: .02, 2: .15, 3: 2, 4: 1, 5: .5, 6: .2, 7: 1, 8: 1.5, 9: 0, 10: .5, 11: .1, 12: 1, 13: 30, 14: 0.5, 15: 1, 16: 0, 18: 1, 21: .2, 22: .3, 23: 2, 24: .2, 25: .05}
def set(text):
    for k in range(64):
        T[k] = D.get(k, 0)
    for item in (os.environ.get("T", "") + " " + text).split():
        k, v = item.split("=")
        T[int(k)] = float(v)
set("")
