from dsp.beamforming.steering_rule import Steering
from dsp.stopping.training_model import TrainingModel
from dsp.system_model import GaussianChannel


def textbook(link):
    channel = GaussianChannel.rayleigh(link.antennas)
    return TrainingModel(Steering(link, channel, link.antennas), channel)
