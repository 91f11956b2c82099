"""The options that choose a diffusion model, and the settings that each built-in model declares as options.

They stand apart from the models' classes, which import torch.
"""

from gpufair.options import DIFFUSION, Option

# The settings that are keywords, flags, config keys and request fields in their own right, by the name of their model.
# Each is a field of that model's class.
OPTIONS_BY_MODEL = {
    "threshold": (
        Option("threshold", "amount", DIFFUSION, "Tellings needed: 2 (default), 50%, 1..3 or 30%..60%.", "T"),
        Option("threshold_column", "amount column", DIFFUSION, "Each person's own threshold.", "NAME"),
    ),
}
MODEL_OPTIONS = (
    Option(
        "hops",
        "hops",
        DIFFUSION,
        "Steps that it travels. Default 2: friends of friends. full has no limit.",
        "N|full",
        default="2",
    ),
    Option(
        "model",
        "name",
        DIFFUSION,
        "ic (any telling may do; default), lt (tellings add up), threshold (several are needed), or a plugin's.",
        "NAME",
        default="ic",
    ),
    *(option for options in OPTIONS_BY_MODEL.values() for option in options),
    Option(
        "model_settings",
        "settings",
        DIFFUSION,
        "A setting of the model.",
        "NAME=VALUE",
        flags=("--model-set",),
    ),
)
# The options of which `fit` takes several values, to compare the models that they give.
COMPARABLE = (
    *(option.name for option in MODEL_OPTIONS if option.kind in ("name", "amount")),
    "hops",
    "attendance",
)
