from ngmca_ops.support.overrides import acts_as, is_redefined, shortcut, still_applies


class Base:
    _defined_by = ("value",)
    fact = False

    def value(self):
        raise NotImplementedError

    def twice(self):
        return self.value() + self.value()


class Three(Base):
    fact = shortcut(True)

    def value(self):
        return 3

    @shortcut
    def twice(self):
        return 6


class Renamed(Three):
    name = "three"


class Four(Three):
    def value(self):
        return 4


class FourAgain(Four):
    fact = True


class Mixin:
    def value(self):
        return 5


class Five(Mixin, Three):
    pass


def patched():
    thing = Three()
    thing.value = lambda: 7
    return thing


def test_a_shortcut_serves_its_class_and_subclasses_that_behave_alike():
    for thing in (Three(), Renamed()):
        assert (thing.twice(), thing.fact) == (6, True)
        assert acts_as(thing, Three) and still_applies(thing, "fact") and not is_redefined(thing)


def test_an_override_in_a_subclass_a_mixin_or_an_instance_gets_the_general_version():
    for thing in (Four(), Five(), patched()):
        assert (thing.twice(), thing.fact) == (2 * thing.value(), False)
        assert not acts_as(thing, Three) and not still_applies(thing, "fact") and is_redefined(thing)


def test_a_subclass_may_state_a_fact_again():
    assert FourAgain().fact and still_applies(FourAgain(), "fact")


def test_only_the_methods_named_count():
    assert acts_as(Four(), Three, ["twice"])
    assert not acts_as(3, Three)
