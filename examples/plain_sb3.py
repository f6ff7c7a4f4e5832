"""The environment in a plain stable-baselines3 script: python examples/plain_sb3.py [STEPS]"""

import sys

import gymnasium
from stable_baselines3 import PPO

# Gymnasium imports the module before the colon, so this id also works in a subprocess.
ID = "metalloc_gym:metalloc_gym/MetricAllocation-v1"

env = gymnasium.make(ID, n=4, algorithm="tree", cost="step")
model = PPO("MlpPolicy", env, seed=0).learn(int(sys.argv[1]) if sys.argv[1:] else 50_000)

observation, _ = env.reset()
terminated = False
while not terminated:
    action, _ = model.predict(observation)
    observation, reward, terminated, truncated, info = env.step(action)

# One episode proves nothing about the competitive ratio. `metalloc train` finds laps that do.
online = info["service"] + info["movement"]
print(f"one episode: algorithm {online:.3f}, offline {info['offline']:.3f}")
