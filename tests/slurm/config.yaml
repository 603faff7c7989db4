parameters: {snapshots: 2}
batch_size: 3
sweeps:
  small:
    axes: {alpha: [0.5, 1, 2], mean_x: [45, 60]}
frontiers:
  onset: {parameter: alpha, along: {mean_x: [45]}}
