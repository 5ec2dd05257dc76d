"""The paper's tensor networks, literally. They share no arithmetic with the engine."""
