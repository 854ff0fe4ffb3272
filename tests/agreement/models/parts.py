"""The parts of a model: refuges, growth laws, predation and stages."""


# Refuges


def refuge_as_share(draft):
    draft.features.add("refuge as a share")
    return draft.varied("m", 0.1, 0.8, limit=0.95)


def prey_within_reach(draft):
    """The prey within reach, with {x} for the prey."""
    form = draft.pick({"share": 75, "number": 17, "bare number": 8})
    if form == "share":
        return f"(1 - {refuge_as_share(draft)})*{{x}}"
    draft.features.add("refuge as a number")
    m = draft.varied("m", 0.03, 0.4, limit=0.6, dimension=1)
    return f"max({{x}} - {m}, 0)" if form == "number" else f"({{x}} - {m})"


def cost_factor(draft):
    """A factor on the prey's births."""
    if "refuge as a share" not in draft.features or not draft.has("cost of the refuge", 0.25):
        return ""
    c = draft.parameter("c", 0.1, 0.9, may_be_zero=True)
    return draft.pick({f"*(1 - {c}*m)": 3, f"/(1 + {c}*m)": 1})


def fear_factor(draft, predator):
    """A factor on the prey's births."""
    if not predator or not draft.has("fear", 0.2):
        return ""
    return f"/(1 + {draft.parameter('f', 0.2, 5, -1, may_be_zero=True)}*{predator})"


def mate_finding_factor(draft, x):
    """A factor on the prey's births."""
    if not draft.has("Allee effect", 0.1):
        return ""
    return f"*{x}/({x} + {draft.parameter('A', 0.02, 0.3, 1)})"


# Growth

GROWTH_LAWS = {
    "logistic": 40,
    "births and deaths": 18,
    "strong Allee effect": 10,
    "theta-logistic": 5,
    "Smith's growth": 4,
    "Beverton-Holt births": 6,
    "Ricker births": 4,
    "Gompertz growth": 2,
    "exponential growth": 4,
    "constant supply": 4,
}


def add_growth(draft, x, predator=None):
    r = draft.parameter("r", 0.6, 2.5)
    if draft.wants_lag("maturation delay with survival", 0.25):
        _add_delayed_births(draft, x, r)
        return
    law = draft.feature(GROWTH_LAWS)
    if law == "constant supply":
        draft.gain(x, f"{r}*({draft.parameter('K', 1, 4, 1)} - {x})")
        return
    births = f"{r}{cost_factor(draft)}*{x}{fear_factor(draft, predator)}"
    if law == "births and deaths":
        draft.gain(x, births + mate_finding_factor(draft, x))
        draft.loss(x, f"{draft.parameter('d', 0.05, 0.3, may_be_zero=True)}*{x}")
        draft.loss(x, f"{draft.parameter('b', 0.3, 1.2, -1, may_be_zero=True)}*{x}^2")
        return
    if law == "exponential growth":
        draft.gain(x, births)
        return
    capacity = draft.parameter("K", 1, 4, 1)
    room = f"(1 - {x}/{capacity})"
    if law == "logistic":
        draft.gain(x, f"{births}*{room}{mate_finding_factor(draft, x)}")
    elif law == "strong Allee effect":
        draft.features.add("Allee effect")
        draft.gain(x, f"{births}*{room}*({x} - {draft.parameter('A', 0.03, 0.4, 1, may_be_zero=True)})/{capacity}")
    elif law == "theta-logistic":
        power = "2" if draft.chance(0.5) else draft.parameter("theta", 0.5, 3)
        draft.gain(x, f"{births}*(1 - ({x}/{capacity})^{power})")
    elif law == "Smith's growth":
        slowing = draft.parameter("s", 0.2, 2, may_be_zero=True)
        draft.gain(x, f"{births}*({capacity} - {x})/({capacity} + {slowing}*{x})")
    elif law == "Gompertz growth":
        draft.gain(x, f"{births}*log({capacity}/{x})")
    else:
        crowding = f"/(1 + {x}/{capacity})" if law == "Beverton-Holt births" else f"*exp(-{x}/{capacity})"
        draft.gain(x, births + crowding)
        draft.loss(x, f"{draft.parameter('d', 0.15, 0.5)}*{x}")


def _survival(draft):
    """Of the young, through the delay."""
    return f"exp(-{draft.parameter('dj', 0.03, 0.3, may_be_zero=True)}*{draft.lag()})"


def _add_delayed_births(draft, x, r):
    births = f"{r}*{_survival(draft)}*{x}(t - tau)"
    if draft.has("Nicholson's blowflies", 0.5):
        draft.gain(x, f"{births}*exp(-{x}(t - tau)/{draft.parameter('K', 0.4, 1.5, 1)})")
        draft.parameters[r] = draft.number(3, 20)
        draft.loss(x, f"{draft.parameter('d', 0.3, 1)}*{x}")
    else:
        draft.gain(x, births)
        draft.loss(x, f"{draft.parameter('b', 0.3, 1.2, -1)}*{x}^2")


def add_delayed_crowding(draft):
    """Hutchinson's delay, for a model that has found no other place for one."""
    draft.features.add("delayed crowding")
    x = draft.letters[0]
    draft.lag()
    terms = draft.rates[x]
    delayed = [term.replace(f"(1 - {x}/K)", f"(1 - {x}(t - tau)/K)") for term in terms]
    if delayed == terms:
        draft.loss(x, f"{draft.parameter('b', 0.1, 0.6, -1)}*{x}*{x}(t - tau)")
    else:
        draft.rates[x] = delayed


# Predation

RESPONSES = {
    "Holling I": 22,
    "Holling II": 36,
    "Holling III": 10,
    "Holling IV": 5,
    "Ivlev": 4,
    "Beddington-DeAngelis": 8,
    "Crowley-Martin": 3,
    "ratio-dependent": 4,
    "hunting cooperation": 5,
    "herd": 2,
}
# A bare x - m can be negative, and authors use it only with these.
PLAIN_RESPONSES = {"Holling I": 1, "Holling II": 2}


def response(draft, reach):
    """What one predator eats, with {x} for the prey and {y} for the predator."""
    form = draft.feature(PLAIN_RESPONSES if reach.startswith("({x} -") else RESPONSES)
    if form in ("Holling I", "hunting cooperation"):
        a = draft.parameter("a", 0.5, 3, -1)
        if form == "Holling I":
            return f"{a}*{reach}"
        return f"({a} + {draft.parameter('alpha', 0.3, 3, -2, may_be_zero=True)}*{{y}})*{reach}"
    if form == "herd":
        return f"{draft.parameter('a', 0.5, 2, -0.5)}*sqrt({reach})"
    if form == "Holling II" and draft.chance(0.5):
        a = draft.parameter("a", 1, 6, -1)
        return f"{a}*{reach}/(1 + {a}*{draft.parameter('h', 0.2, 1, may_be_zero=True)}*{reach})"
    a = draft.parameter("a", 1, 4)
    if form == "ratio-dependent":
        return f"{a}*{reach}/({reach} + {draft.parameter('k', 0.5, 3)}*{{y}})"
    k = draft.parameter("k", 0.2, 1.2, 1)
    if form == "Holling II":
        return f"{a}*{reach}/({k} + {reach})"
    if form == "Holling III":
        return f"{a}*({reach})^2/({k}^2 + ({reach})^2)"
    if form == "Holling IV":
        return f"{a}*{reach}/({k} + {reach} + ({reach})^2/{draft.parameter('ki', 0.5, 4, 1)})"
    if form == "Ivlev":
        return f"{a}*(1 - exp(-{reach}/{k}))"
    if form == "Beddington-DeAngelis":
        return f"{a}*{reach}/({k} + {reach} + {draft.parameter('b', 0.1, 1.5, may_be_zero=True)}*{{y}})"
    return f"{a}*{reach}/(({k} + {reach})*(1 + {draft.parameter('b', 0.1, 1.5, -1, may_be_zero=True)}*{{y}}))"


def add_predation(draft, x, y, reach="{x}", young=None):
    """y eats x. Its offspring join `young`, if it has stages."""
    intake = response(draft, reach) + "*{y}"
    eaten = draft.named(intake.format(x=x, y=y))
    draft.loss(x, eaten)
    e = draft.parameter("e", 0.3, 0.9)
    if not young and draft.wants_lag("gestation delay with survival", 0.7):
        earlier = intake.format(x=f"{x}(t - tau)", y=f"{y}(t - tau)")
        draft.gain(y, f"{e}*{_survival(draft)}*{earlier}")
    else:
        draft.gain(young or y, f"{e}*{eaten}")


def add_deaths(draft, y):
    draft.loss(y, f"{draft.parameter('d', 0.1, 0.5)}*{y}")
    if draft.has("crowded predators", 0.3):
        draft.loss(y, f"{draft.parameter('g', 0.03, 0.4, -1, may_be_zero=True)}*{y}^2")


def add_generalists(draft, x, reach):
    """Predators whose number does not depend on this prey."""
    draft.features.add("constant predators")
    draft.loss(x, f"{response(draft, reach)}*{{y}}".format(x=x, y=draft.parameter("G", 0.05, 0.5, 1)))


def add_maturation(draft, young, adult):
    draft.features.add("stages")
    rate = draft.parameter("gamma", 0.3, 2)
    draft.loss(young, f"{rate}*{young}")
    draft.gain(adult, f"{rate}*{young}")
    draft.loss(young, f"{draft.parameter('d', 0.03, 0.3, may_be_zero=True)}*{young}")


def add_staged_prey(draft, adult, young, predator=None):
    r = draft.parameter("r", 1, 4)
    draft.gain(young, f"{r}{cost_factor(draft)}*{adult}{fear_factor(draft, predator)}")
    add_maturation(draft, young, adult)
    draft.loss(adult, f"{draft.parameter('d', 0.05, 0.4, may_be_zero=True)}*{adult}")
    draft.loss(adult, f"{draft.parameter('b', 0.3, 1.2, -1)}*{adult}^2")
