import attrs

import splitkit as sk


@attrs.frozen(kw_only=True)
class AtHit(sk.Question):
    """The mean of a formula at the hit, over the paths that hit."""

    key = "at_hit"
    other_keys = ("hit", "stop", "horizon")
    noun = "mean at a hit"

    of: sk.Formula

    @classmethod
    def ask(cls, model, keys):
        of = sk.questions.formula_of(model, keys[cls.key], cls.key)
        return cls(event=sk.questions.event_of(model, keys), of=of)

    def measure(self, replicate):
        replicate.run()
        hits = replicate.hits
        return hits.log_total, hits.weights @ replicate.values(self.of, self.key)

    def answer(self):
        return _Ratio()

    @classmethod
    def conformance_cases(cls):
        return [{cls.key: "t"}, {cls.key: "x"}]


class _Ratio(sk.questions.Answer):
    def __init__(self):
        self.sums = sk.questions.Sums()

    def add(self, measured):
        log_total, mean = measured
        self.sums.add(log_total, [mean])

    def mean(self, chance):
        return self.sums.signed(lambda means: means[1] / means[0])
