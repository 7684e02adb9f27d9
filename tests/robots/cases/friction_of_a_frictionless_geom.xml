<mujoco>
  <option gravity="5 0 -9.81" cone="elliptic"/>
  <worldbody>
    <geom type="plane" size="5 5 .1" friction=".1"/>
    <body pos="0 0 .05"><joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><geom size=".05" condim="1" friction=".3"/></body>
    <body pos="0 1 .05"><joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><geom size=".05" friction=".02" priority="1"/></body>
  </worldbody>
</mujoco>
