"""Environments that show what they are told to, and note the actions that they get."""

import copy

import denforce
import gymnasium
from gymnasium import spaces
from pettingzoo import ParallelEnv


def spec_of(outputs, rule, more=""):
    return denforce.Spec.parse(f"components.c.outputs = {outputs}\nrules.r = '{rule}'\n{more}")


def no_inputs(_):
    return {}


class Stage(gymnasium.Env):
    """An episode is truncated, or else terminated, after `length` steps. `got` has the actions of each."""

    def __init__(self, space, info=None, observation=0, observation_space=None, length=None, truncates=False):
        self.action_space = space
        self.observation_space = observation_space or spaces.Discrete(1)
        self.info, self.observation, self.length, self.truncates = info or {}, observation, length, truncates
        self.got = []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.got.append([])
        return self.observation, dict(self.info)

    def step(self, action):
        self.got[-1].append(copy.deepcopy(action))
        ends = len(self.got[-1]) == self.length
        return self.observation, 0.0, ends and not self.truncates, ends and self.truncates, dict(self.info)


class Troupe(ParallelEnv):
    """Two agents of three actions. Those in `leaving` leave at the next step."""

    metadata = {}
    possible_agents = ["p", "q"]

    def __init__(self, observations=None, infos=None):
        self.observations, self.infos = observations or {}, infos or {}
        self.leaving, self.got = [], []

    def action_space(self, agent):
        return spaces.Discrete(3)

    def show(self):
        observations = {agent: self.observations.get(agent, 0) for agent in self.agents}
        return observations, {agent: self.infos.get(agent, {}) for agent in self.agents}

    def reset(self, seed=None, options=None):
        self.agents = list(self.possible_agents)
        return self.show()

    def step(self, actions):
        self.got.append(actions)
        observations, infos = self.show()
        ended = {agent: agent in self.leaving for agent in self.agents}
        self.agents = [agent for agent in self.agents if not ended[agent]]
        return observations, dict.fromkeys(ended, 0.0), ended, dict.fromkeys(ended, False), infos
