<mujoco>
  <worldbody>
    <body pos="0 0 1"><joint axis="0 1 0" springdamper=".2 .5"/><geom size=".05" pos=".2 0 0"/><body pos=".3 0 0"><joint axis="0 1 0" damping=".1"/><geom size=".05" pos=".1 0 0"/></body></body>
  </worldbody>
</mujoco>
