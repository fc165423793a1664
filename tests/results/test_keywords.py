import pytest

from bayeslag.text import as_keywords


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Try --max-delay 3.", "Try max_delay=3."),
        ("try --difference or --trend.", "try difference=True or trend=True."),
        ("--max-delay sets it. --season 12.5 too.", "max_delay sets it. season=12.5 too."),
        ("Use --method nuts or laplace.", 'Use method="nuts" or "laplace".'),
        ("Pass --decimal . or --decimal , to say", 'Pass decimal="." or decimal="," to say'),
        ("pass --missing=-999, or --missing=inf.", 'pass missing=-999, or missing="inf".'),
        ("'it's --log' is odd: --drop '--log'.", "'it's --log' is odd: drop='--log'."),
        ("pass --missing 'a' 'b c'. Or 'd' 'e'", "pass missing=['a', 'b c']. Or 'd' 'e'"),
        ("--missing='-' --missing='?' for 'a'", "missing=['-', '?'] for 'a'"),
        ("--drop 'a' for 'b' 'c'", "drop='a' for 'b' 'c'"),
        ("The model's --log and the data's a--b", "The model's log=True and the data's a--b"),
    ],
)
def test_flags_become_keywords(flags, keywords):
    assert as_keywords(flags) == keywords
