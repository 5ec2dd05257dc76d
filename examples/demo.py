"""What a decoder gains by knowing that errors come in bursts."""

import convpolar as cp

N, K = 1024, 512
channel = cp.GilbertElliott(p_gb=0.01, p_bg=0.05, h_bad=0.9)
average = channel.memoryless()

print(f"{K} bits in {N}, through bursts of {1 / channel.p_bg:.0f} bits on average")
print(f"{average.p:.0%} of all bits arrive flipped")
for family in ("polar", "convolutional"):
    blind = cp.design(average, N, K, family, method="first-error")
    papers = cp.design(channel, N, K, family, method="first-error")
    ours = cp.design(channel, N, K, family, crc="crc16", frames=20_000)
    setups = {
        "ignores the memory": (cp.Decoder(blind, average), False),
        "with an interleaver": (cp.Decoder(blind, average), True),
        "uses the memory": (cp.Decoder(papers, channel), False),
        "and a list of 32": (cp.Decoder(ours, channel, list_size=32), False),
    }
    print(f"\n{family}")
    for name, (decoder, interleave) in setups.items():
        result = cp.simulate(decoder.code, channel, decoder, interleave, max_frames=100_000)
        print(f"  {name:<20} {result}", flush=True)
