"""The error rate of one code, channel and decoder."""

from convpolar._alignment.capture import Capture, as_source
from convpolar._base import checks
from convpolar._base.executors import Client, executor_for
from convpolar._base.progress import progress_bar
from convpolar._base.storage import FilePath
from convpolar._channels.channel import Channel
from convpolar._channels.detector import behind_an_interleaver
from convpolar._channels.trace import Trace
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder
from convpolar._formats.results_file import Parameter, checked_text
from convpolar._formats.store import opened
from convpolar._simulation.error_counter import Limits
from convpolar._simulation.result import Result
from convpolar._simulation.run import run
from convpolar._simulation.task import SAMPLINGS, Task


def simulate(
    code: Code,
    channel: Channel | Trace | Capture,
    decoder: Decoder | None = None,
    interleave: bool = False,
    max_errors: int | None = 100,
    max_frames: int | None = 10**6,
    seed: int = 0,
    workers: int | None = None,
    *,
    out: FilePath | None = None,
    label: str | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    sampling: str = "plain",
    precision: float | None = None,
) -> Result:
    """Send random messages until `max_errors` frames are lost or `max_frames` are sent.

    The default `decoder` is SC for `channel` or, with `interleave`, for `channel.memoryless()`.
    `interleave` permutes the bits of each frame at random. Symbols are then made LLRs by a
    detector, so their default decoder keeps the memory. A `Trace` or a `Capture` in place of the
    channel is replayed, each of its frames once at most. The counts depend on `seed`, but not on
    `workers` (threads; default all cores) or on a Dask `client`. With `out`, they are appended to
    that results file under `label`, and what it already holds is not simulated again. `progress`
    shows a bar on standard error; the default is to do so on a terminal.

    `sampling="importance"` reaches low rates by weighing frames from tilted channels. It runs
    until the relative standard error is `precision` (default 0.1), in place of `max_errors`.

    >>> import convpolar as cp
    >>> code = cp.Code(8, [3, 5, 6, 7], family="polar")
    >>> print(simulate(code, cp.BSC(0.0), max_frames=1000))
    FER 0.00e+00 (95% interval 0.00e+00 to 3.68e-03; 0 errors in 1,000 frames)
    """
    checks.instance("code", code, Code)
    interleave = checks.flag("interleave", interleave)
    if not isinstance(channel, Trace | Capture):
        checks.instance("channel", channel, Channel)
        decoder = decoder or Decoder(
            code, behind_an_interleaver(channel) if interleave else channel
        )
    elif decoder is None:
        raise ValueError("a replay needs a decoder, which brings the model of the channel")
    checks.instance("decoder", decoder, Decoder)
    if decoder.code != code:
        raise ValueError("decoder was made for another code than the one to simulate")
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    importance = checks.choice("sampling", sampling, SAMPLINGS) == "importance"
    task = Task(as_source(channel), decoder, interleave, seed, importance)
    limits = Limits.checked(max_errors, max_frames, task.importance, precision)
    executor = executor_for(workers, client)
    names: dict[str, Parameter] = {"label": checked_text("label", label)}
    with opened(out) as store, progress_bar(progress) as bar:
        return run(task, names, limits, executor, store, bar)
