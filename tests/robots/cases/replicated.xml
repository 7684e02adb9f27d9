<mujoco>
  <worldbody>
    <site name="hook" pos="0 0 1"/>
    <body><joint name="lone" axis="0 1 0" damping=".2"/><geom size=".05" pos=".1 0 0" contype="0"/></body>
    <replicate count="2" offset="0 .3 .1" euler="10 20 30">
      <replicate count="2" sep="-" offset=".3 0 0">
        <body name="leg"><joint name="hip" axis="0 1 0" damping=".2"/><geom size=".05" pos=".1 0 0" contype="0"/><site name="toe" pos=".1 0 0"/></body>
      </replicate>
    </replicate>
  </worldbody>
  <tendon><spatial name="string" stiffness="20"><site site="hook"/><site site="toe"/></spatial></tendon>
  <actuator><motor tendon="string" ctrlrange="-3 1"/><motor joint="lone" ctrlrange="-.5 .2"/></actuator>
</mujoco>
