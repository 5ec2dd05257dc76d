"""The same designs with scrambling and without it, under SC."""

from measuring import cp, np

law = np.zeros((2, 2, 2, 2))
for sent, before in np.ndindex(2, 2):
    law[sent, sent, before, sent] += 0.5
    law[sent, before, before, sent] += 0.5
ising = cp.FiniteStateChannel(law, [0.5, 0.5])
for channel, family, n, k in [
    (ising, "polar", 1024, 410),
    (ising, "convolutional", 1024, 340),
    ("dicode:ebn0=4.5", "polar", 128, 32),
    ("indel:p_delete=0.1", "polar", 128, 32),
    ("isi:taps=1/0.9,modulation=pam4,ebn0=10", "convolutional", 256, 192),
]:
    options = {"scramble": [False, True], "max_errors": None, "max_frames": 10_000}
    results = cp.sweep(channel=channel, family=family, n=n, k=k, progress=False, **options)
    print(channel, family, n, k, *results, sep="\n  ", flush=True)
