import pickle

import pytest

from fpa_gym import UsageError, make_adversary, make_agent

MINE = """
class Mine:
    def __init__(self, horizon, share: float = 0.5, label: str = "", extra=None):
        self.horizon, self.share, self.label, self.extra = horizon, share, label, extra
    def bid(self, value): return self.share * value
    def update(self, outcome): pass
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "mine.py").write_text(MINE)
    (tmp_path / "own" / "mine.toml").write_text('name = "mine.py"\nshare = 0.25')
    (tmp_path / "two.py").write_text(MINE + "class Other(Mine): pass")
    (tmp_path / "broken.py").write_text("import no_such_module")
    (tmp_path / "loop.toml").write_text('name = "loop.toml"')
    (tmp_path / "bad.toml").write_text("name = sew")
    return tmp_path


@pytest.mark.parametrize(
    "spec",
    [
        "own/mine.py:share=0.25",
        "own/mine.py:Mine:share=0.25",
        "two.py:Other,share=0.25",
        "own.mine.Mine:share=0.25",
        "own.mine:Mine:share=0.25",
        "own/mine.toml",
    ],
)
def test_every_way_to_name_a_users_class(spec):
    agent = pickle.loads(pickle.dumps(make_agent(spec, horizon=7)))
    assert agent.horizon == 7
    assert agent.play([0.8], [0.1]).tolist() == [0.2]


def test_settings_take_their_parameters_types():
    agent = make_agent("own/mine.toml: share = 1 ,label=007, extra=[1,2.5,true,'a,b']")
    assert (agent.share, agent.label, agent.extra) == (1.0, "007", [1, 2.5, True, "a,b"])
    assert make_agent("own/mine.py:label=it's/a.py").label == "it's/a.py"
    assert make_agent("meow:window=1e3").window == 1000
    assert make_adversary("iid:value=beta(2, 5),hob=constant(0.1)").value == "beta(2, 5)"
    rivals = make_adversary("rivals:agents=['sew:rate=theory,levels=2',own/mine.py]")
    assert rivals.agents == ("sew:rate=theory,levels=2", "own/mine.py")
    assert make_adversary("rivals:agents=ew+shade:fraction=0.3").agents[1] == "shade:fraction=0.3"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_toml_as_windows_saves_it(folder, encoding):
    (folder / "sew.TOML").write_text('name = "sew"\r\nrate = "theory"\r\n', encoding)
    assert make_agent("sew.TOML").rate == "theory"


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("sow", "unknown agent 'sow'; choose from shader, sew, "),
        ("sew:speed=1", "no parameter 'speed'; valid ones: levels, rate$"),
        ("sew:horizon=5", "no parameter 'horizon'"),
        ("sew:rate=fast", "one of theory, experiment, adaptive"),
        ("sew:levels=2.5", "whole number"),
        ("sew:levels=0", "at least 1"),
        ("sew:theory", "key=value"),
        ("sew:levels=1,levels=2", "twice"),
        ("shade:fraction=nan", "a number"),
        ("shade:fraction=2", r"\[0, 1\]"),
        ("shade:fraction=[1", "closing ]"),
        ("absent.py", "no file absent.py"),
        ("absent.toml", "no file absent.toml"),
        ("absent.module.Class", "No module named 'absent'"),
        ("two.py", "defines Mine, Other; choose one"),
        ("two.py:Third", "Third is not a class with"),
        ("broken.py", "no_such_module"),
        ("loop.toml", "names itself"),
        ("bad.toml", "not valid TOML.*line 1"),
    ],
)
def test_agent_mistakes_are_named(spec, message):
    with pytest.raises(UsageError, match=message):
        make_agent(spec)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("calm", "choose from uniform, iid"),
        ("uniform:reserve=2", "reserve"),
        ("uniform:low=0.9,high=0.1", "above high"),
        ("iid:hob=cauchy(0,1)", r"choose from beta\(a,b\)"),
        ("iid:hob=beta(-1,1)", "impossible"),
        ("price_points:weights=[1,2]", "as many weights"),
        ("rivals:agents=sow", "unknown agent"),
        ("own/mine.py", "subclass of fpa_gym.Adversary"),
    ],
)
def test_adversary_mistakes_are_named(spec, message):
    with pytest.raises(UsageError, match=message):
        make_adversary(spec)


@pytest.mark.parametrize(
    "body",
    [
        "def __post_init__(self): super().__post_init__()",
        "def __post_init__(self): super().__init__(self.horizon, self.seed)",
        "def __post_init__(self): pass",
        "def __init__(self, share): self.share = share",
    ],
)
def test_every_way_to_extend_agent_gets_its_horizon_and_generator(body, folder):
    (folder / "child.py").write_text(
        "import dataclasses, fpa_gym\n@dataclasses.dataclass\nclass Child(fpa_gym.Agent):\n"
        f"    share: float\n    {body}\n"
        "    def bid(self, value): return self.share * self.rng.random()\n"
        "    def update(self, outcome): pass\n"
    )
    agent = make_agent("child.py:share=0.5", horizon=7, seed=3)
    assert (agent.horizon, agent.bid(1.0)) == (7, make_agent("shade", seed=3).rng.random() / 2)
