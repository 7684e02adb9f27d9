<mujoco>
  <worldbody>
    <body name="bob" pos="0 0 1"><freejoint/><geom type="box" size=".1 .05 .02" pos=".05 0 0"/></body>
  </worldbody>
  <equality><connect body1="bob" anchor="-.3 .1 0"/></equality>
</mujoco>
