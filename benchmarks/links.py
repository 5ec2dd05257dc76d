"""The gains from decoding with memory, and from scrambling.

Usage: links.py [interference] [impulses] [scrambling].

The decoder without memory gets an interleaver and, on interference, a detector.
"""

from measuring import chosen, cp, np, show

TARGET = 1e-3
STEP, MOST_DECIBELS = 0.25, 40


def needed_ebn0(channel, rate, decoder, ebn0):
    """Step up from `ebn0` to where the FER crosses the target, and interpolate its logarithm."""
    options = {"n": 1024, "rate": rate, "decoder": decoder, "design_frames": 10_000}
    options["scramble"] = channel.startswith("dicode")  # On impulses it changes nothing.
    previous = None
    while ebn0 < MOST_DECIBELS:
        (result,) = cp.sweep(
            channel=f"{channel}ebn0={ebn0}", max_frames=200_000, progress=False, **options
        )
        if result.fer < TARGET and previous:
            print(f"  {decoder}: {ebn0 - STEP} dB {previous}\n  {decoder}: {ebn0} dB {result}")
            return ebn0 - STEP * np.log(TARGET / result.fer) / np.log(previous.fer / result.fer)
        if result.fer < TARGET:
            ebn0 -= STEP
        else:
            far = result.fer > 0.05
            previous, ebn0 = None if far else result, ebn0 + (2 * STEP if far else STEP)
    raise SystemExit(f"{decoder} does not reach {TARGET} on {channel}")


def gain(name, channel, rate, ebn0, usual):
    knowing = needed_ebn0(channel, rate, "memory", ebn0)
    blind = needed_ebn0(channel, rate, usual, round(knowing / STEP) * STEP)
    show(
        f"{name}, rate {rate}: gain in dB at FER {TARGET}",
        blind - knowing,
        note=f"{knowing:.2f} against {blind:.2f} dB",
    )


def interference():
    gain("dicode", "dicode:", "1/4", 1.5, "detector")


def impulses():
    channel = "middleton:index=0.3,gamma=0.01,correlation=0.95,states=3,"
    gain("impulsive noise", channel, "1/2", 4, "interleaved")


def scrambling():
    """The same design with and without it, under SC."""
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


for part in chosen(interference, impulses, scrambling):
    part()
