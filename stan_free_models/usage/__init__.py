"""Step 2: how far each vehicle drives, and for how long it stays in service.

In: histories. Out: the fleet's driving, each vehicle's mileage posterior, and its path in each draw.

The model: over an interval between two readings, a vehicle's

    log daily distance = level + trend * age + the fleet's shock - skew * sigma^2 + sigma * noise

Each vehicle has a level, which is normal over the fleet, and a sigma, which is log-normal. The noise is correlated
from one interval to the next, and the skew is half its variance.

Where to start reading:

    driving_noise, vehicle_evidence   the noise, and the Kalman filter that sums up a vehicle's intervals
    driving_fit                       learns the fleet's parameters, which `fleet_driving` holds
    mileage_posterior                 draws each vehicle's level and sigma, and its distances
    retirement                        draws the day on which it leaves the fleet
    vehicle_paths                     joins the two, for the lifetime's fit and for the demand
    window                            the time that is forecast, and its months
"""
