from bayeslag.sampling import progress


class Listener(progress.Timed):
    def __init__(self):
        super().__init__()
        self.heard = []

    def say(self, sentence):
        self.heard.append(sentence)


def test_only_a_long_run_says_how_long_and_only_an_overrun_says_it_again(monkeypatch):
    now = 0.0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    listener = Listener()
    listener.expect(50)
    assert not listener.heard
    now = 20.0
    listener.expect(50)
    listener.expect(70)
    assert listener.heard == ["Expect this to take about a minute more."]
    listener.expect(170)
    listener.expect(10_000)
    assert [sentence.split("about ")[1] for sentence in listener.heard[1:]] == [
        "3 minutes more.",
        "3 hours more.",
    ]
