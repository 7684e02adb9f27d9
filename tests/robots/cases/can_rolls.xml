<mujoco>
  <option gravity="1 0 -9.81" cone="elliptic"/>
  <worldbody>
    <geom type="plane" size="5 5 .1"/>
    <body pos="0 0 .1"><joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><joint axis="0 1 0"/><geom type="cylinder" size=".1 .05" euler="90 0 0"/></body>
  </worldbody>
</mujoco>
