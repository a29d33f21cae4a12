"""Messages in R's idiom."""

import re
from collections.abc import Callable


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def _constructor(found: re.Match[str]) -> str:
    return f"{found[1]}_{snake_case(found[2])}".replace("log_normal", "lognormal")


def _as_list(found: re.Match[str]) -> str:
    def named(key: re.Match[str]) -> str:
        return f"{key[1]} = " if key[1].isidentifier() else f'"{key[1]}" = '

    return "list(" + re.sub(r"'([^']*)': ", named, found[1]) + ")"


_PHRASES: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"mp\.(mark|form|prior)s\.(\w+)": _constructor,
    r"mp\.select_order\(mp\.(\w+)": lambda found: f"select_order(fit_{found[1].lower()}",
    r"mp\.catalog\.download": "download_catalog",
    r"mp\.catalog\.select": "select_catalog",
    r", or the option --drop-missing .*(?=\.)| or --column(?! date)": "",
    r"(?:\w+\.)?\w+\(\) got an unexpected keyword argument '([^']*)'.*": r"Unused argument: \1.",
    r"\w+\.fit takes no argument '([^']*)'\. ": r"Unused argument: \1. ",
    r"mp\.priors\b": "?priors",
    r"\{('[^']*': [^{}]*)\}": _as_list,
    r"\(\(west, east\), \(south, north\)\)": "list(c(west, east), c(south, north))",
    r"region=\(\(x0, x1\), \(y0, y1\)\)": "region = list(c(x0, x1), c(y0, y1))",
    r"\b(window|coords)=\(": r"\1 = c(",
    r"(?<=pair )\(start, end\)|(?<=each as )\(start, end\)": "c(start, end)",
    r"pandas\.to_datetime": "as.POSIXct",
    r"dividing a timedelta by pd\.Timedelta\('1h'\)": 'as.numeric(x, units = "hours")',
    r"pd\.Timedelta\('2h'\)": 'as.difftime(2, units = "hours")',
    r"\btimedelta": "difftime",
    r"(?:pandas )?DataFrame": "data frame",
    r"Series or dict of": "named vector of",
    r"a list or a dict": "a list",
    r"\ba dict\b": "a named list",
    r"compare\(\[one, other\]\)": "compare(one, other)",
    r"results\.bootstrap\(\)": "bootstrap(fit)",
    r"fit\(\)\.optima": "a fit's optima",
    r"See plot_(smooths|sojourns)": r'See plot(fit, "\1")',
    r"Give frailty='([^']*)', or .*\)": r"Add frailty(\1) or cluster(\1) to the formula",
    r"(?<=subjects, use )apply|(?<=result of )apply": "apply_data",
    r"plot_diagnostics\(\)": 'plot(x, "diagnostics")',
    r", or on the command line --dayfirst or --monthfirst| or with --time": "",
    r"(?<!['\w])(True|False)(?!['\w])": lambda found: found[0].upper(),
    r"(?<=not )None\b|(?<=or )None\b": "NULL",
    r"(?<!['\w])(?:NaN|nan)(?!['\w])": "NA",
    r"array\(\[([^\[\]]*)\]\)": r"c(\1)",
}


def for_r(message: str) -> str:
    for pattern, phrase in _PHRASES.items():
        message = re.sub(pattern, phrase, message)
    return message
